use rietveld_model::Problems;
use rietveld_model::decode::{Decoder, RawInput, disagreements};
use rietveld_model::encode::{Encode, Encoded, OutputCheck, Plan, Selection, Violation};
use rietveld_model::schema::shape::{Catalog, Publisher, ShapeId, TypeRef};
use rietveld_model::schema::{
    MaybeRoundTrip, UnknownFields, input_type, warnings, with_round_trip,
};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

pub trait Model: Serialize + DeserializeOwned + JsonSchema + 'static {}
impl<T: Serialize + DeserializeOwned + JsonSchema + 'static> Model for T {}

pub trait EncodeWith {
    fn encode(&self, value: &dyn Encode, check: OutputCheck) -> Result<Encoded, Violation>;
}

impl EncodeWith for Plan {
    fn encode(&self, value: &dyn Encode, check: OutputCheck) -> Result<Encoded, Violation> {
        rietveld_model::encode::encode(self, value, check)
    }
}

pub fn lower(ty: TypeRef) -> (Catalog, ShapeId) {
    let catalog = Catalog::new([ty]).unwrap();
    let shape = catalog.shape_of(ty).unwrap();
    (catalog, shape)
}

pub fn decoder<T: Model>() -> Decoder {
    Decoder::new(&lower(input_type::<T>()).0, input_type::<T>()).unwrap()
}

pub fn decode<T: Model>(json: impl ToString) -> Result<T, Problems> {
    decoder::<T>().decode(RawInput::json(json.to_string()))
}

pub fn lenient<T: Model>(json: impl ToString) -> Result<T, Problems> {
    decoder::<T>().unknown_fields(UnknownFields::Ignore).decode(RawInput::json(json.to_string()))
}

pub fn from_text<T: Model>(pairs: &[(&str, &str)]) -> Result<T, Problems> {
    let mut input = RawInput::none();
    pairs.iter().for_each(|(name, text)| input.add_text(vec![(*name).to_owned()], *text));
    decoder::<T>().decode(input)
}

/// What `build` would warn of.
fn set_up_warnings(ty: TypeRef, unknown_fields: UnknownFields) -> Vec<String> {
    let catalog = lower(ty).0;
    let compared = disagreements(&catalog, [ty], unknown_fields);
    warnings(&catalog).iter().chain(compared.iter()).map(str::to_owned).collect()
}

pub fn input_warnings<T: Model>() -> Vec<String> {
    set_up_warnings(input_type::<T>(), UnknownFields::Refuse)
}

pub fn lenient_warnings<T: Model>() -> Vec<String> {
    set_up_warnings(input_type::<T>(), UnknownFields::Ignore)
}

pub fn output_warnings<T: Model>() -> Vec<String> {
    let ty = with_round_trip(TypeRef::output::<T>(), MaybeRoundTrip::<T>::NEW.get());
    set_up_warnings(ty, UnknownFields::Refuse)
}

pub fn lines<T>(result: Result<T, Problems>) -> Vec<String> {
    result.err().unwrap().as_slice().iter().map(ToString::to_string).collect()
}

pub fn problems<T: Model>(json: impl ToString) -> Vec<String> {
    lines(decode::<T>(json))
}

pub fn whole<T: JsonSchema + 'static>() -> Plan {
    let (catalog, shape) = lower(TypeRef::output::<T>());
    Plan::whole(&catalog, shape)
}

pub fn typed<T: JsonSchema + 'static>(selection: &Selection) -> Plan {
    let (catalog, shape) = lower(TypeRef::output::<T>());
    Plan::typed(&catalog, shape, selection).unwrap()
}

pub fn text(encoded: &Encoded) -> &str {
    str::from_utf8(&encoded.json).unwrap()
}

pub fn encode<T: Serialize + JsonSchema + 'static>(value: &T) -> Result<String, Violation> {
    whole::<T>().encode(value, OutputCheck::Throw).map(|encoded| text(&encoded).to_owned())
}

pub fn published(ty: TypeRef) -> Value {
    let (catalog, shape) = lower(ty);
    let mut publisher = Publisher::new(&catalog, "#/$defs/", UnknownFields::Refuse);
    let mut schema = publisher.inline(shape);
    schema["$defs"] = publisher.definitions().into();
    schema
}

/// Both directions take what serde writes, and give the same bytes back.
pub fn round_trip<T: Model>(value: &T) {
    let json = serde_json::to_string(value).unwrap();
    assert_eq!(encode(value).unwrap(), json);
    assert_eq!(serde_json::to_string(&decode::<T>(&json).unwrap()).unwrap(), json);
    for ty in [TypeRef::input::<T>(), TypeRef::output::<T>()] {
        let instance = serde_json::from_str(&json).unwrap();
        assert!(
            jsonschema::is_valid(&published(ty), &instance),
            "{json} against {}",
            published(ty)
        );
    }
}

#[macro_export]
macro_rules! models {
    ($($item:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $item
    )*};
}
