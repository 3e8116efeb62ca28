//! [Descriptions](https://spec.graphql.org/September2025/#sec-Descriptions) on operations, fragments
//! and variables, which apollo-parser 0.8 does not know.
//!
//! They change nothing about a request, so a document that fails to parse is tried again without them.

use apollo_parser::{Lexer, Token, TokenKind};

/// The document with spaces in the place of its descriptions, so that everything else keeps its
/// line and column. `None` if it has none, or cannot be split into at most `token_limit` tokens.
pub(super) fn without_descriptions(query: &str, token_limit: usize) -> Option<String> {
    let is_significant = |token: &Token<'_>| {
        !matches!(token.kind(), TokenKind::Whitespace | TokenKind::Comment | TokenKind::Comma)
    };
    let tokens: Result<Vec<_>, _> = Lexer::new(query).with_limit(token_limit).collect();
    let tokens: Vec<Token<'_>> = tokens.ok()?.into_iter().filter(is_significant).collect();
    let mut blanked = String::new();
    let mut copied = 0;
    let mut depth = 0_usize;
    let mut previous = None;
    for (token, next) in tokens.iter().zip(tokens.iter().skip(1)) {
        match token.kind() {
            TokenKind::LCurly | TokenKind::LParen | TokenKind::LBracket => depth += 1,
            TokenKind::RCurly | TokenKind::RParen | TokenKind::RBracket => {
                depth = depth.saturating_sub(1);
            }
            TokenKind::StringValue if is_description(depth, previous, next) => {
                blanked += query.get(copied..token.index())?;
                let blank = |c| if matches!(c, '\n' | '\r') { c } else { ' ' };
                blanked.extend(token.data().chars().map(blank));
                copied = token.index() + token.data().len();
            }
            _ => {}
        }
        previous = Some(token.kind());
    }
    (copied > 0).then_some(blanked + query.get(copied..)?)
}

/// Whether a string inside `depth` brackets, and between these tokens, is a description.
fn is_description(depth: usize, previous: Option<TokenKind>, next: &Token<'_>) -> bool {
    match (depth, previous) {
        (0, None | Some(TokenKind::RCurly)) => {
            matches!(next.data(), "query" | "mutation" | "subscription" | "fragment")
        }
        // A variable's default, or an argument.
        (1, Some(TokenKind::Eq | TokenKind::Colon)) => false,
        (1, _) => next.kind() == TokenKind::Dollar,
        _ => false,
    }
}
