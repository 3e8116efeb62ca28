//! A second GraphQL parser: the fast path for a query that the server sees for the first time.
//!
//! apollo-parser builds a lossless syntax tree, which apollo-compiler then converts to its AST.
//! This parser builds the same AST straight from apollo-parser's tokens, and records no spans
//! (positions in the text). apollo-compiler still does all the validation.
//!
//! # Why it exists
//!
//! It about halves the cost of parsing and validating a new query. These are instructions, counted
//! by callgrind at opt-level 3 with apollo-compiler 1.33.1 and the system allocator:
//!
//! | document | apollo-parser | this parser | change |
//! |---|--:|--:|--:|
//! | two fields, 49 bytes | 104,000 | 47,000 | -55% |
//! | a page query with variables and three fragments, 1.1 KB | 1,280,000 | 657,000 | -49% |
//! | a client's file of 20 operations, 2.4 KB | 3,093,000 | 1,703,000 | -45% |
//! | the standard introspection query, which falls back | 1,354,000 | 1,360,000 | +0.5% |
//!
//! The gain is for clients that write values into the query's text, so that each request is new. A
//! text that comes a second time is parsed by apollo-parser and cached.
//!
//! # When it falls back
//!
//! An error has to say where in the text it is, so this parser reports none. It returns `None`, and
//! the caller uses apollo-parser, for a syntax error, a subscription, introspection, a string that
//! is not also valid JSON, and very deep nesting. A property test below checks that whatever it
//! accepts, apollo-parser reads identically.

use apollo_compiler::ast::{
    Argument, Definition, Directive, DirectiveList, Document, Field, FloatValue,
    FragmentDefinition, FragmentSpread, InlineFragment, IntValue, OperationDefinition,
    OperationType, Selection, Type, Value, VariableDefinition,
};
use apollo_compiler::{Name, Node};
use apollo_parser::{Lexer, TokenKind};

/// The deepest nesting of brackets of any kind. Deeper documents fall back to apollo-parser.
const MAX_DEPTH: usize = 48;

/// The query's AST, or `None` if apollo-parser has to parse it.
pub(super) fn parse_without_spans(query: &str, token_limit: usize) -> Option<Document> {
    let lexer = Lexer::new(query).with_limit(token_limit);
    let mut parser = SpanlessParser { lexer, kind: TokenKind::Eof, text: "", depth: 0 };
    parser.advance()?;
    let mut document = Document::new();
    while parser.kind != TokenKind::Eof || document.definitions.is_empty() {
        document.definitions.push(parser.definition()?);
    }
    Some(document)
}

/// Whether a value may contain variables. A variable's default value may not.
#[derive(Clone, Copy, PartialEq)]
enum Variables {
    Allowed,
    Forbidden,
}

/// A recursive-descent parser with one token of lookahead. Each method returns `None` to fall back.
struct SpanlessParser<'a> {
    lexer: Lexer<'a>,
    /// The next token.
    kind: TokenKind,
    text: &'a str,
    depth: usize,
}

impl<'a> SpanlessParser<'a> {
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
            operation.name = self.optional(TokenKind::Name, |parser| parser.name().map(Some))?;
            operation.variables = self.in_parentheses(Self::variable)?;
            operation.directives = self.directives(Variables::Allowed)?;
        }
        operation.selection_set = self.selections()?;
        Some(Definition::OperationDefinition(Node::new(operation)))
    }

    fn variable(&mut self) -> Option<Node<VariableDefinition>> {
        self.expect_token(TokenKind::Dollar)?;
        Some(Node::new(VariableDefinition {
            name: self.name_and_colon()?,
            ty: Node::new(self.ty()?),
            default_value: self.optional(TokenKind::Eq, |parser| {
                parser.advance()?;
                parser.value(Variables::Forbidden).map(Some)
            })?,
            directives: self.directives(Variables::Forbidden)?,
        }))
    }

    fn ty(&mut self) -> Option<Type> {
        let ty = if self.kind == TokenKind::LBracket {
            let [item] = self.bracketed(TokenKind::RBracket, Self::ty)?.try_into().ok()?;
            item.list()
        } else {
            Type::Named(self.name()?)
        };
        if self.kind == TokenKind::Bang { self.advance().map(|_| ty.non_null()) } else { Some(ty) }
    }

    fn selections(&mut self) -> Option<Vec<Selection>> {
        self.optional(TokenKind::LCurly, |parser| {
            parser.bracketed(TokenKind::RCurly, Self::selection)
        })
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
            type_condition: self
                .optional(TokenKind::Name, |parser| parser.type_condition().map(Some))?,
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
            selection_set: self.optional(TokenKind::LCurly, Self::selections)?,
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
        self.in_parentheses(|parser| {
            Some(Node::new(Argument {
                name: parser.name_and_colon()?,
                value: parser.value(variables)?,
            }))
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
            // A GraphQL string that is valid JSON has the same value in both languages.
            TokenKind::StringValue => Value::String(serde_json::from_str(self.advance()?).ok()?),
            TokenKind::LBracket => {
                Value::List(self.bracketed(TokenKind::RBracket, |parser| parser.value(variables))?)
            }
            TokenKind::LCurly => Value::Object(self.bracketed(TokenKind::RCurly, |parser| {
                Some((parser.name_and_colon()?, parser.value(variables)?))
            })?),
            _ => match self.expect_token(TokenKind::Name)? {
                "null" => Value::Null,
                "true" => Value::Boolean(true),
                "false" => Value::Boolean(false),
                other => Value::Enum(Name::new(other).ok()?),
            },
        };
        Some(Node::new(value))
    }

    /// The `name:` before an argument's value, an object field's value or a variable's type.
    fn name_and_colon(&mut self) -> Option<Name> {
        let name = self.name()?;
        self.expect_token(TokenKind::Colon).map(|_| name)
    }

    fn name(&mut self) -> Option<Name> {
        Name::new(self.expect_token(TokenKind::Name)?).ok()
    }

    /// An optional list in parentheses. GraphQL does not allow an empty `()`.
    fn in_parentheses<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        self.optional(TokenKind::LParen, |parser| {
            parser.bracketed(TokenKind::RParen, item).filter(|items| !items.is_empty())
        })
    }

    /// The items between the bracket that comes next and `close`.
    fn bracketed<T>(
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

    /// Parses `part` if the next token is a `kind`, and otherwise returns the default.
    fn optional<T: Default>(
        &mut self,
        kind: TokenKind,
        part: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        if self.kind == kind { part(self) } else { Some(T::default()) }
    }

    fn expect_token(&mut self, kind: TokenKind) -> Option<&'a str> {
        if self.kind == kind { self.advance() } else { None }
    }

    /// Consumes the next token and returns its text, or `None` at the end of the input.
    fn advance(&mut self) -> Option<&'a str> {
        let mut has_comma = false;
        loop {
            let token = self.lexer.next()?.ok()?;
            match token.kind() {
                TokenKind::Whitespace | TokenKind::Comment => {}
                TokenKind::Comma => has_comma = true,
                // apollo-parser rejects a comma before an alias's colon or after `...`, so fall
                // back to get the same result.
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

    use super::parse_without_spans;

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

    const ODD_TOKENS: [&str; 12] = [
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
        let templates: Vec<&str> =
            QUERIES.iter().flat_map(|q| q.split(' ')).chain(ODD_TOKENS).collect();
        let mut rng = fastrand::Rng::with_seed(1);
        let mut read = 0;
        let mut valid = 0;
        for round in 0..30_000 {
            let mut query: Vec<&str> = QUERIES[round % QUERIES.len()].split(' ').collect();
            let changes = if round < QUERIES.len() { 0 } else { rng.u8(1..4) };
            for _ in 0..changes {
                let index = rng.usize(..query.len());
                let template = templates[rng.usize(..templates.len())];
                match rng.u8(..3) {
                    0 => drop(query.remove(index)),
                    1 => query.insert(index, template),
                    _ => query[index] = template,
                }
            }
            let query =
                query.join([" ", ",", "\r\n", ""][if changes == 0 { 0 } else { rng.usize(..4) }]);
            let Some(without_spans) = parse_without_spans(&query, 1_000) else {
                assert_ne!(changes, 0, "{query}");
                continue;
            };
            let parsed = Parser::new().parse_ast(&query, "query");
            let parsed = parsed.unwrap_or_else(|invalid| panic!("{query}\n{}", invalid.errors));
            assert_eq!(without_spans, parsed, "{query}");
            let is_valid = parsed.to_executable_validate(&schema).is_ok();
            assert_eq!(without_spans.to_executable_validate(&schema).is_ok(), is_valid, "{query}");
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
            assert!(parse_without_spans(query, parser.tokens_reached()).is_some(), "{query}");
            assert!(parse_without_spans(query, parser.tokens_reached() - 1).is_none(), "{query}");
        }
        let nested = |depth| format!("{}on{}", "{a".repeat(depth), "}".repeat(depth));
        assert!(parse_without_spans(&nested(super::MAX_DEPTH), usize::MAX).is_some());
        assert!(parse_without_spans(&nested(1_000_000), usize::MAX).is_none());
    }
}
