//! A definition with its schemas generated and checked, as runtimes read it.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rietveld_model::Mistakes;
use rietveld_model::authorize::{Retriever, new_retriever};
use rietveld_model::schema::UnknownFields;
use rietveld_model::schema::shape::{Catalog, Field, Kind, ShapeId, TypeRef};

use super::{Declaration, Definition, FunctionKind, Signature};
use crate::error::Case;
use crate::{Error, ErrorKind};

/// A checked definition with the shapes of its types: what runtimes and documents read.
/// Cloning it is cheap.
#[derive(Clone)]
pub struct Contract(Arc<Terms>);

opaque_debug::implement!(Contract);

struct Terms {
    name: String,
    description: String,
    catalog: Catalog,
    unknown_fields: UnknownFields,
    metadata: Vec<Field>,
    functions: Vec<FunctionContract>,
}

/// What a runtime adds to a contract: each address or name that callers can use, with the facts that
/// they rely on there. Losing an address breaks them, and so does a fact that changes its value.
///
/// All of these texts are saved and compared, so a runtime never rewords one.
pub type Routes = BTreeMap<String, BTreeMap<String, String>>;

/// The fact of a [route](Routes) on which an integer's form depends on whether it fits in 32 bits.
/// Where there is one, a change of width breaks callers.
pub const WIDE_INTEGERS: &str = "form of wide integers";

/// One function of a [`Contract`].
#[derive(Clone)]
#[non_exhaustive]
pub struct FunctionContract {
    /// Its names and notes.
    pub signature: Signature,
    /// The shape of its input, unless it takes none.
    pub input: Option<ShapeId>,
    /// The shape of its output or of its stream's items. It is `null` when it returns nothing.
    pub output: ShapeId,
    /// What callers can ask of the entities that it returns.
    pub retrieve: Option<Retriever>,
    /// Its own errors, then the module's.
    pub errors: Vec<DeclaredError>,
    /// Whether its implementation writes under policies, and so can fail with a write's errors. A definition
    /// alone does not show this.
    pub is_policed_write: bool,
    pub(crate) declaration: Declaration,
}

/// One error that a function can return.
#[derive(Clone)]
#[non_exhaustive]
pub struct DeclaredError {
    /// Its stable name.
    pub code: &'static str,
    /// The Rust path of its enum.
    pub failure: &'static str,
    /// Its kind.
    pub kind: ErrorKind,
    /// Its message.
    pub message: &'static str,
    /// The shape of its details, if it has any.
    pub details: Option<ShapeId>,
    pub(crate) case: Case,
}

impl Contract {
    pub(crate) fn new<M>(
        of: &Definition<M>,
        unknown_fields: UnknownFields,
        policed_writes: &[Signature],
    ) -> Result<Self, Mistakes> {
        Self::from_parts(
            &of.name,
            &of.description,
            &of.errors,
            &of.metadata,
            &of.functions,
            unknown_fields,
            policed_writes,
        )
    }

    fn from_parts(
        name: &str,
        description: &str,
        shared: &[Case],
        metadata: &[TypeRef],
        declarations: &[Declaration],
        unknown_fields: UnknownFields,
        policed_writes: &[Signature],
    ) -> Result<Self, Mistakes> {
        let mut mistakes = Mistakes::new();
        let signatures = declarations.iter().map(|declaration| (name, &declaration.signature));
        check_function_names(signatures, &mut mistakes);
        let cases: Vec<Vec<Case>> = declarations
            .iter()
            .map(|declaration| join_errors(declaration, shared, &mut mistakes))
            .collect();

        let details = cases.iter().flatten().filter_map(|case| case.details);
        let types = declarations.iter().flat_map(|function| [function.input, function.output]);
        let Some(catalog) =
            mistakes.gather(Catalog::new(types.chain(details).chain(metadata.iter().copied())))
        else {
            return Err(mistakes);
        };
        let functions = declarations.iter().zip(cases);
        let functions = functions.map(|(declaration, cases)| {
            let is_policed_write = policed_writes.contains(&declaration.signature);
            Ok(FunctionContract {
                is_policed_write,
                ..FunctionContract::new(declaration, &cases, &catalog)?
            })
        });
        let functions = functions.filter_map(|function| mistakes.gather(function)).collect();
        let fields = |ty: &TypeRef| match &catalog[catalog.shape_of(*ty).ok()?].kind {
            Kind::Object(object) => Some(object.fields.clone()),
            _ => None,
        };
        let metadata = metadata.iter().filter_map(fields).flatten().collect();
        let name = name.to_owned();
        let description = description.to_owned();
        mistakes.or(Self(Arc::new(Terms {
            name,
            description,
            catalog,
            unknown_fields,
            metadata,
            functions,
        })))
    }

    /// Checks that modules can be served side by side: no two functions or types share a name.
    pub fn check_together<'a>(all: impl IntoIterator<Item = &'a Contract>) -> Result<(), Mistakes> {
        let all: Vec<&Contract> = all.into_iter().collect();
        let mut mistakes = Mistakes::new();
        let signatures = all.iter().flat_map(|contract| {
            contract.functions().iter().map(|function| (contract.name(), &function.signature))
        });
        check_function_names(signatures, &mut mistakes);
        mistakes.gather(Catalog::check_together(all.iter().map(|contract| contract.catalog())));
        mistakes.or(())
    }

    /// The module's name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The module's doc comment, or `""`.
    pub fn description(&self) -> &str {
        &self.0.description
    }

    /// The shapes that the functions refer to.
    pub fn catalog(&self) -> &Catalog {
        &self.0.catalog
    }

    /// What the implementation does with unknown input fields; the default if there is none.
    pub fn unknown_fields(&self) -> UnknownFields {
        self.0.unknown_fields
    }

    /// What every call can carry beside its input, in its [credentials](crate::Credentials::metadata).
    pub fn metadata(&self) -> &[Field] {
        &self.0.metadata
    }

    /// The functions, in the order of the definition.
    pub fn functions(&self) -> &[FunctionContract] {
        &self.0.functions
    }

    /// One of them, unless the module does not have it.
    pub fn function(&self, signature: &Signature) -> Option<&FunctionContract> {
        self.functions().iter().find(|function| function.signature == *signature)
    }
}

impl FunctionContract {
    fn new(declaration: &Declaration, cases: &[Case], catalog: &Catalog) -> Result<Self, Mistakes> {
        let shape = |ty: Option<TypeRef>| ty.map(|ty| catalog.shape_of(ty)).transpose();
        let error = |case: &Case| {
            let Case { code, kind, message, owner_name: failure, .. } = *case;
            Ok(DeclaredError {
                code,
                failure,
                kind,
                message,
                details: shape(case.details)?,
                case: *case,
            })
        };
        let retrieve =
            declaration.retrieve.map(|spec| new_retriever(catalog, spec, declaration.output));
        Ok(Self {
            signature: declaration.signature,
            retrieve: retrieve
                .transpose()
                .map_err(|why| format!("function `{}`: {why}", declaration.signature))?,
            input: shape(Some(declaration.input).filter(|input| !input.is::<()>()))?,
            output: catalog.shape_of(declaration.output)?,
            errors: cases.iter().map(error).collect::<Result<_, Mistakes>>()?,
            is_policed_write: false,
            declaration: declaration.clone(),
        })
    }
}

fn check_function_names<'a>(
    signatures: impl Iterator<Item = (&'a str, &'a Signature)>,
    mistakes: &mut Mistakes,
) {
    let mut owners = HashMap::new();
    for (module, signature) in signatures {
        for name in [signature.name, signature.parameter].into_iter().chain(signature.namespace) {
            if !is_identifier(name) {
                mistakes
                    .push(format!("function `{signature}`: `{name}` is not a name; {NAME_RULE}"));
            }
        }
        if signature.takes_idempotency_key && signature.kind != FunctionKind::Mutation {
            mistakes
                .push(format!("function `{signature}`: only a mutation takes an idempotency key"));
        }
        match owners.insert(signature.to_string(), module) {
            Some(other) if other == module => mistakes.push(format!(
                "module `{module}` has the function `{signature}` twice; remove or rename one"
            )),
            Some(other) => mistakes.push(format!(
                "the modules `{other}` and `{module}` both have a function `{signature}`; \
                 rename one, or give it a namespace"
            )),
            None => {}
        }
    }
}

/// A function's own errors and then the module's, each once.
fn join_errors(function: &Declaration, shared: &[Case], mistakes: &mut Mistakes) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    for case in function.errors.iter().chain(shared) {
        let Case { code, owner_name: owner, .. } = case;
        let fix = "give it another with `#[failure(…, code = \"…\")]`";
        if [Error::INTERNAL, Error::INVALID_INPUT].contains(code) || code.is_empty() {
            mistakes.push(format!("`{owner}`: the error code `{code}` is reserved; {fix}"));
        }
        match cases.iter().find(|other| other.code == *code) {
            None => cases.push(*case),
            Some(other) if other == case => {}
            Some(other) => mistakes.push(format!(
                "function `{}`: `{}` and `{owner}` both use the error code `{code}`; {fix}",
                function.signature, other.owner_name
            )),
        }
    }
    cases
}

const NAME_RULE: &str = "use ASCII letters, digits and `_`, and start with a letter";

fn is_identifier(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}
