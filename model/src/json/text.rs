//! Turns parsed JSON text into a `Value`.

use jsonschema::json::{Array as _, JsonTextNode, Node as _, Object as _};
use serde_json::Value;

/// `serde_json` gives objects with certain keys, such as `$serde_json::private::RawValue`, a meaning of
/// its own, and `JsonTextNode::to_value` panics on them. Here every key is plain text.
pub(crate) fn to_value(node: JsonTextNode<'_>) -> Value {
    if let Some(object) = node.as_object() {
        object.members().map(|(name, member)| (name.into_owned(), to_value(member))).collect()
    } else if let Some(array) = node.as_array() {
        array.elements().map(to_value).collect()
    } else {
        node.to_value().into_owned()
    }
}
