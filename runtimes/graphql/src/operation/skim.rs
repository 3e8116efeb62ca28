//! Reads a query that may never come again, at a quarter of the cost of apollo-parser's lossless tree.
//!
//! It takes that crate's tokens and builds the same syntax, but without places in the text. So it
//! reports nothing: it gives up on any fault, and on the rare forms whose answers can name a place.

use apollo_compiler::ast::{
    Argument, Definition, Directive, DirectiveList, Document, Field, FloatValue,
    FragmentDefinition, FragmentSpread, InlineFragment, IntValue, OperationDefinition,
    OperationType, Selection, Type, Value, VariableDefinition,
};
use apollo_compiler::{Name, Node};
use apollo_parser::{Lexer, TokenKind};

/// Brackets of any kind. Deeper documents are left to apollo-parser and its limit.
const MAX_DEPTH: usize = 48;

pub(super) fn skim(query: &str, token_limit: usize) -> Option<Document> {
    let lexer = Lexer::new(query).with_limit(token_limit);
    let mut reader = Reader { lexer, kind: TokenKind::Eof, text: "", depth: 0 };
    reader.advance()?;
    let mut document = Document::new();
    while reader.kind != TokenKind::Eof || document.definitions.is_empty() {
        document.definitions.push(reader.definition()?);
    }
    Some(document)
}

/// Whether a value is one that variables may stand in.
#[derive(Clone, Copy, PartialEq)]
enum Variables {
    Allowed,
    Refused,
}

struct Reader<'a> {
    lexer: Lexer<'a>,
    /// The next token.
    kind: TokenKind,
    text: &'a str,
    depth: usize,
}

impl<'a> Reader<'a> {
    fn definition(&mut self) -> Option<Definition> {
        if self.text == "fragment" {
            self.advance()?;
            return Some(Definition::FragmentDefinition(Node::new(FragmentDefinition {
                name: self.name().filter(|name| name != "on")?,
                type_condition: self.type_condition()?,
                directives: self.directives(Variables::Allowed)?,
                selection_set: self.selections()?,
            })));
        }
        let mut operation = OperationDefinition {
            operation_type: OperationType::Query,
            name: None,
            variables: Vec::new(),
            directives: DirectiveList::new(),
            selection_set: Vec::new(),
        };
        if self.kind != TokenKind::LCurly {
            operation.operation_type = match self.advance()? {
                "query" => OperationType::Query,
                "mutation" => OperationType::Mutation,
                _ => return None,
            };
            operation.name = self.at(TokenKind::Name, |reader| reader.name().map(Some))?;
            operation.variables = self.in_parentheses(Self::variable)?;
            operation.directives = self.directives(Variables::Allowed)?;
        }
        operation.selection_set = self.selections()?;
        Some(Definition::OperationDefinition(Node::new(operation)))
    }

    fn variable(&mut self) -> Option<Node<VariableDefinition>> {
        self.take(TokenKind::Dollar)?;
        Some(Node::new(VariableDefinition {
            name: self.label()?,
            ty: Node::new(self.ty()?),
            default_value: self.at(TokenKind::Eq, |reader| {
                reader.advance()?;
                reader.value(Variables::Refused).map(Some)
            })?,
            directives: self.directives(Variables::Refused)?,
        }))
    }

    fn ty(&mut self) -> Option<Type> {
        let ty = if self.kind == TokenKind::LBracket {
            let [item] = self.until(TokenKind::RBracket, Self::ty)?.try_into().ok()?;
            item.list()
        } else {
            Type::Named(self.name()?)
        };
        if self.kind == TokenKind::Bang { self.advance().map(|_| ty.non_null()) } else { Some(ty) }
    }

    fn selections(&mut self) -> Option<Vec<Selection>> {
        self.at(TokenKind::LCurly, |reader| reader.until(TokenKind::RCurly, Self::selection))
            .filter(|selections| !selections.is_empty())
    }

    fn selection(&mut self) -> Option<Selection> {
        if self.kind != TokenKind::Spread {
            return self.field().map(|field| Selection::Field(Node::new(field)));
        }
        self.advance()?;
        if self.kind == TokenKind::Name && self.text != "on" {
            let fragment_name = self.name()?;
            let directives = self.directives(Variables::Allowed)?;
            return Some(Selection::FragmentSpread(Node::new(FragmentSpread {
                fragment_name,
                directives,
            })));
        }
        let fragment = InlineFragment {
            type_condition: self.at(TokenKind::Name, |reader| reader.type_condition().map(Some))?,
            directives: self.directives(Variables::Allowed)?,
            selection_set: self.selections()?,
        };
        Some(Selection::InlineFragment(Node::new(fragment)))
    }

    fn field(&mut self) -> Option<Field> {
        let mut alias = None;
        let mut name = self.name()?;
        if self.kind == TokenKind::Colon {
            self.advance()?;
            alias = Some(std::mem::replace(&mut name, self.name()?));
        }
        Some(Field {
            alias,
            name: Some(name).filter(|name| name != "__schema" && name != "__type")?,
            arguments: self.arguments(Variables::Allowed)?,
            directives: self.directives(Variables::Allowed)?,
            selection_set: self.at(TokenKind::LCurly, Self::selections)?,
        })
    }

    fn type_condition(&mut self) -> Option<Name> {
        self.advance().filter(|word| *word == "on")?;
        self.name()
    }

    fn directives(&mut self, variables: Variables) -> Option<DirectiveList> {
        let mut directives = DirectiveList::new();
        while self.kind == TokenKind::At {
            self.advance()?;
            directives
                .push(Directive { name: self.name()?, arguments: self.arguments(variables)? });
        }
        Some(directives)
    }

    fn arguments(&mut self, variables: Variables) -> Option<Vec<Node<Argument>>> {
        self.in_parentheses(|reader| {
            Some(Node::new(Argument { name: reader.label()?, value: reader.value(variables)? }))
        })
    }

    fn value(&mut self, variables: Variables) -> Option<Node<Value>> {
        let value = match self.kind {
            TokenKind::Dollar if variables == Variables::Allowed => {
                self.advance()?;
                Value::Variable(self.name()?)
            }
            TokenKind::Int => Value::Int(IntValue::new_parsed(self.advance()?)),
            TokenKind::Float => Value::Float(FloatValue::new_parsed(self.advance()?)),
            // A string that is also JSON means the same in both.
            TokenKind::StringValue => Value::String(serde_json::from_str(self.advance()?).ok()?),
            TokenKind::LBracket => {
                Value::List(self.until(TokenKind::RBracket, |reader| reader.value(variables))?)
            }
            TokenKind::LCurly => Value::Object(self.until(TokenKind::RCurly, |reader| {
                Some((reader.label()?, reader.value(variables)?))
            })?),
            _ => match self.take(TokenKind::Name)? {
                "null" => Value::Null,
                "true" => Value::Boolean(true),
                "false" => Value::Boolean(false),
                other => Value::Enum(Name::new(other).ok()?),
            },
        };
        Some(Node::new(value))
    }

    /// A name and its colon.
    fn label(&mut self) -> Option<Name> {
        let name = self.name()?;
        self.take(TokenKind::Colon).map(|_| name)
    }

    fn name(&mut self) -> Option<Name> {
        Name::new(self.take(TokenKind::Name)?).ok()
    }

    /// There may be no parentheses, but not empty ones.
    fn in_parentheses<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.at(TokenKind::LParen, |reader| {
            reader.until(TokenKind::RParen, item).filter(|items| !items.is_empty())
        })
    }

    /// The items between the bracket that comes next and `close`.
    fn until<T>(
        &mut self,
        close: TokenKind,
        item: impl Fn(&mut Self) -> Option<T>,
    ) -> Option<Vec<T>> {
        self.depth = Some(self.depth + 1).filter(|depth| *depth <= MAX_DEPTH)?;
        self.advance()?;
        let mut items = Vec::new();
        while self.kind != close {
            items.push(item(self)?);
        }
        self.depth -= 1;
        self.advance().map(|_| items)
    }

    /// An optional part that starts with `kind`.
    fn at<T: Default>(
        &mut self,
        kind: TokenKind,
        part: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if self.kind == kind { part(self) } else { Some(T::default()) }
    }

    fn take(&mut self, kind: TokenKind) -> Option<&'a str> {
        if self.kind == kind { self.advance() } else { None }
    }

    /// Passes a token, and returns its text. There is no passing the end.
    fn advance(&mut self) -> Option<&'a str> {
        let mut has_comma = false;
        loop {
            let token = self.lexer.next()?.ok()?;
            match token.kind() {
                TokenKind::Whitespace | TokenKind::Comment => {}
                TokenKind::Comma => has_comma = true,
                // apollo-parser does not look past a comma for an alias or a fragment's name.
                kind if has_comma
                    && (kind == TokenKind::Colon || self.kind == TokenKind::Spread) =>
                {
                    return None;
                }
                kind => {
                    self.kind = kind;
                    return Some(std::mem::replace(&mut self.text, token.data()));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use apollo_compiler::Schema;
    use apollo_compiler::parser::Parser;

    use super::skim;

    const SCHEMA: &str = "
        type Query { a(x: Any, y: [[Int!]]): Query, on: Int, query: Int, fragment: [Query!] }
        type Mutation { a(x: Any): Query }
        scalar Any
        directive @d(x: Any) repeatable on QUERY | FIELD | VARIABLE_DEFINITION | FRAGMENT_DEFINITION";

    /// Spaces separate the pieces that get changed.
    const QUERIES: [&str; 7] = [
        "{ on query fragment { __typename } }",
        "query { b : a ( x : -1 , y : [ [ 0 2 ] null ] ) { on } }",
        "query on ( $ v : [ [ Int ! ] ] ! $ w : Any = { k : [ 1.5e3 E ] } @ d ( x : 1 ) ) @ d { a ( y : $ v x : $ w ) { on } }",
        r#"mutation M { a ( x : { s : "" t : "é\n\u00e9\"\ud83d\ude42" u : { } v : [ ] w : true } ) { on } }"#,
        "{ ... F @ skip ( if : false ) ... on Query { on } ... { query } ... @ include ( if : true ) { on } } fragment F on Query @ d { on }",
        "query A { on @ d @ d } #note\n query B { b : on b : on }",
        "\u{feff} { a { a { a { on } } } }",
    ];

    const ODD: [&str; 12] = [
        r#""""a\n b""""#,
        r#""\u{41}""#,
        r#""\ud83d""#,
        "\"\t\"",
        "01",
        "1.",
        "&",
        "|",
        "é",
        "type",
        "subscription",
        "__schema",
    ];

    #[test]
    fn what_it_reads_is_what_apollo_reads_and_is_as_valid() {
        let schema = Schema::parse_and_validate(SCHEMA, "schema").unwrap();
        let templates: Vec<&str> = QUERIES.iter().flat_map(|q| q.split(' ')).chain(ODD).collect();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut read = 0;
        let mut valid = 0;
        for round in 0..30_000 {
            let mut query: Vec<&str> = QUERIES[round % QUERIES.len()].split(' ').collect();
            let changes = if round < QUERIES.len() { 0 } else { rng.u8(1..4) };
            for _ in 0..changes {
                let at = rng.usize(..query.len());
                let template = templates[rng.usize(..templates.len())];
                match rng.u8(..3) {
                    0 => drop(query.remove(at)),
                    1 => query.insert(at, template),
                    _ => query[at] = template,
                }
            }
            let query =
                query.join([" ", ",", "\r\n", ""][if changes == 0 { 0 } else { rng.usize(..4) }]);
            let Some(skimmed) = skim(&query, 1_000) else {
                assert_ne!(changes, 0, "{query}");
                continue;
            };
            let parsed = Parser::new().parse_ast(&query, "query");
            let parsed = parsed.unwrap_or_else(|invalid| panic!("{query}\n{}", invalid.errors));
            assert_eq!(skimmed, parsed, "{query}");
            let is_valid = parsed.to_executable_validate(&schema).is_ok();
            assert_eq!(skimmed.to_executable_validate(&schema).is_ok(), is_valid, "{query}");
            assert!(is_valid || changes > 0, "{query}");
            read += 1;
            valid += usize::from(is_valid);
        }
        assert!(valid > 300 && read > valid + 300, "{read} read, {valid} valid");
    }

    #[test]
    fn it_keeps_to_the_limits_on_tokens_and_depth() {
        for query in QUERIES {
            let mut parser = Parser::new();
            parser.parse_ast(query, "query").unwrap();
            assert!(skim(query, parser.tokens_reached()).is_some(), "{query}");
            assert!(skim(query, parser.tokens_reached() - 1).is_none(), "{query}");
        }
        let nested = |depth| format!("{}on{}", "{a".repeat(depth), "}".repeat(depth));
        assert!(skim(&nested(super::MAX_DEPTH), usize::MAX).is_some());
        assert!(skim(&nested(1_000_000), usize::MAX).is_none());
    }
}
