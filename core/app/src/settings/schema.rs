//! Lists every plugin's settings, each with its key, its environment variable and its flag.

use rietveld::runtime::decode::{Decoder, RawInput};
use rietveld::runtime::shape::{Catalog, Field, Kind, TypeRef};
use rietveld::{Mistakes, Problems};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::services::{Key, Service, Value};

/// A plugin's `Settings`, with the type erased.
#[derive(Clone, Copy)]
pub(crate) struct SettingsType {
    pub(crate) key: Key,
    ty: TypeRef,
    pub(super) decode: fn(&Decoder, RawInput) -> Result<Value, Problems>,
}

impl SettingsType {
    pub(crate) fn of<S: Service + Serialize + DeserializeOwned + JsonSchema>() -> Self {
        let decode = |decoder: &Decoder, input| Ok(Box::new(decoder.decode::<S>(input)?) as Value);
        Self { key: Key::of::<S>(), ty: TypeRef::input::<S>(), decode }
    }
}

/// The settings of one plugin, as the schema needs to know them.
pub(crate) struct Section {
    /// The plugin's dotted name.
    pub(crate) path: String,
    /// What its keys start with, as in `storage.`. It is empty for the root.
    pub(crate) key_prefix: String,
    pub(crate) settings: SettingsType,
}

/// One field of one plugin's settings.
pub(crate) struct Setting {
    pub(crate) plugin: usize,
    pub(crate) field: Field,
    /// As in `storage.pool_size`.
    pub(crate) key: String,
    /// As in `BLOG__STORAGE__POOL_SIZE`.
    pub(crate) variable: String,
    /// What a value looks like, for the help.
    pub(crate) form: String,
    pub(crate) is_secret: bool,
    pub(crate) is_boolean: bool,
    /// Whether it is a list of scalars, which a flag or a variable separates with commas.
    pub(crate) is_list: bool,
}

/// The settings of all plugins, on or off.
pub(crate) struct Schema {
    /// What the names of variables start with.
    pub(crate) prefix: String,
    pub(crate) settings: Vec<Setting>,
    /// One for each plugin, by the plugin's index.
    pub(crate) sections: Vec<Section>,
    /// One for each plugin. It is `None` where the settings' type has a mistake.
    pub(super) decoders: Vec<Option<Decoder>>,
}

impl Schema {
    pub(crate) fn new(program: &str, sections: Vec<Section>, mistakes: &mut Mistakes) -> Self {
        let mut schema = Self {
            prefix: upper_snake_case(program),
            settings: Vec::new(),
            sections,
            decoders: Vec::new(),
        };
        for plugin in 0..schema.sections.len() {
            let decoder = mistakes.gather(schema.add(plugin));
            schema.decoders.push(decoder);
        }
        schema
    }

    fn add(&mut self, plugin: usize) -> Result<Decoder, Mistakes> {
        let Section { path, key_prefix, settings } = &self.sections[plugin];
        let ty = settings.ty;
        let catalog = Catalog::new([ty])?;
        let fields = match &catalog[catalog.shape_of(ty)?].kind {
            Kind::Null => &[][..],
            Kind::Object(object) if object.rest.is_none() => &object.fields,
            _ => {
                return Err(
                    format!("`{path}`: settings are a struct with named fields, or `()`").into()
                );
            }
        };
        for field in fields {
            let key = format!("{key_prefix}{}", field.name);
            let mut taken =
                self.sections.iter().map(|section| &*section.path).chain(["config", "help"]);
            if taken.any(|name| is_same(name, &key)) || self.find(&key).is_some() {
                return Err(
                    format!("the name of the setting `{key}` is taken; rename its field").into()
                );
            }
            let variable =
                format!("{}__{}", self.prefix, upper_snake_case(&key).replace('.', "__"));
            self.settings.push(Setting::new(plugin, field, key, variable, &catalog));
        }
        Decoder::new(&catalog, ty)
    }

    pub(crate) fn find(&self, key: &str) -> Option<usize> {
        self.settings.iter().position(|setting| is_same(&setting.key, key))
    }
}

impl Setting {
    fn new(plugin: usize, field: &Field, key: String, variable: String, catalog: &Catalog) -> Self {
        let shape = catalog.non_null(field.shape);
        let item = match &catalog[shape].kind {
            Kind::List(list) if catalog.is_scalar(list.item) => catalog.non_null(list.item),
            _ => shape,
        };
        let form = match &catalog[item].kind {
            Kind::Boolean => "true|false".to_owned(),
            Kind::Integer(_) | Kind::Number => "NUMBER".to_owned(),
            Kind::Enum(choices) => {
                choices.iter().map(|choice| &*choice.value).collect::<Vec<_>>().join("|")
            }
            _ if catalog.is_scalar(item) => "TEXT".to_owned(),
            _ => "JSON".to_owned(),
        };
        let is_secret = catalog.is_sensitive(field.shape);
        let is_boolean = matches!(catalog[shape].kind, Kind::Boolean);
        Self {
            plugin,
            field: field.clone(),
            key,
            variable,
            form,
            is_secret,
            is_boolean,
            is_list: item != shape,
        }
    }

    /// As in `storage.pool-size`.
    pub(crate) fn flag(&self) -> String {
        self.key.replace('_', "-")
    }
}

fn upper_snake_case(name: &str) -> String {
    name.to_ascii_uppercase().replace('-', "_")
}

/// `pool_size`, `pool-size`, `poolSize` and `POOL_SIZE` are one name.
pub(super) fn is_same(a: &str, b: &str) -> bool {
    let letters = |name: &str| name.to_ascii_lowercase().replace(['_', '-'], "");
    letters(a) == letters(b)
}
