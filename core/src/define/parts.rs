//! An input taken apart, for runtimes that carry it as parameters or flags.

use rietveld_model::schema::shape::{Catalog, Field, Kind, Object, ShapeId};

use super::FunctionContract;
use crate::File;

/// A field of a function's input or, if that has no fields, the whole of it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct InputPart {
    /// The name of the field, or else of the function's parameter.
    pub name: String,
    /// Its shape in each variant of the input that has it. There is at least one.
    pub shapes: Vec<ShapeId>,
    /// The field, unless it is the whole input.
    pub field: Option<Field>,
    /// Whether every input has it.
    pub required: bool,
    /// Whether it takes files.
    pub files: Option<FileCount>,
}

/// How many files a part of an input takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileCount {
    /// It is a file.
    One,
    /// It is a list of files.
    Many,
}

impl InputPart {
    fn new(name: &str, shape: ShapeId, required: bool, catalog: &Catalog) -> Self {
        let plain = &catalog[catalog.non_null(shape)];
        let files = match &plain.kind {
            Kind::List(list) => File::is_shape(&catalog[list.item]).then_some(FileCount::Many),
            _ => File::is_shape(plain).then_some(FileCount::One),
        };
        Self { name: name.to_owned(), shapes: vec![shape], field: None, required, files }
    }
}

impl FunctionContract {
    /// The structs that its input can be, unless that can be anything else, a file or a bare map.
    pub fn input_objects<'a>(&self, catalog: &'a Catalog) -> Option<Vec<&'a Object>> {
        let object = |shape: ShapeId| match &catalog[shape].kind {
            _ if File::is_shape(&catalog[shape]) => None,
            Kind::Object(object) if object.rest.is_none() || !object.fields.is_empty() => {
                Some(object)
            }
            _ => None,
        };
        catalog.alternatives(self.input?).into_iter().map(object).collect()
    }

    /// The fields of [those structs](Self::input_objects), or else the whole input as one part.
    pub fn input_parts(&self, catalog: &Catalog) -> Vec<InputPart> {
        let Some(objects) = self.input_objects(catalog) else {
            let whole = |input: ShapeId| {
                let has_empty_value =
                    matches!(catalog[input].kind, Kind::Nullable(_) | Kind::Any | Kind::Object(_));
                let required = !has_empty_value || File::is_shape(&catalog[input]);
                InputPart::new(self.signature.parameter, input, required, catalog)
            };
            return self.input.map(whole).into_iter().collect();
        };
        let mut parts: Vec<InputPart> = Vec::new();
        for field in objects.iter().flat_map(|object| &object.fields) {
            match parts.iter_mut().find(|part| part.name == field.name) {
                Some(known) => known.shapes.push(field.shape),
                None => {
                    let required =
                        objects.iter().all(|o| o.field(&field.name).is_some_and(|f| f.required));
                    let part = InputPart::new(&field.name, field.shape, required, catalog);
                    parts.push(InputPart { field: Some(field.clone()), ..part });
                }
            }
        }
        parts
    }
}
