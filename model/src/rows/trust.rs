//! What the records of a user's own store cannot answer. Each holds a relation once, as the store has
//! filtered and paged it for the caller.

use crate::query::{Condition, Item, Query, RetrieveError, Term};
use crate::schema::entity::Attribute;

/// `aliases` are answered by the same records.
pub(super) fn check_records_suffice(aliases: &[&Query]) -> Result<(), RetrieveError> {
    let items = leaves(aliases);
    let masks = masks(aliases);
    let refusal = |relation: &Attribute, cause: &str| {
        let name = relation.name;
        Err(RetrieveError::new(format!("`{name}` {cause}, and a store's record holds it once")))
    };
    if let Some(relation) = masks.iter().find_map(|mask| misses_rows(mask, false, aliases)) {
        return refusal(relation, "is selected, while a mask needs all of it");
    }
    let attributes = aliases.iter().take(1).flat_map(|query| &query.entity.attributes);
    for relation in attributes.filter(|attribute| attribute.target().is_some()) {
        let counts = items.iter().filter_map(|item| match item {
            Item::Count(selected, _, filter) if *selected == relation => Some(filter),
            _ => None,
        });
        let pages = pages(aliases, relation);
        let counts = counts.collect::<Vec<_>>();
        // Rows that passed the filter of one would leak through the other.
        if pages.windows(2).any(|pair| !finds_the_same(pair[0], pair[1]))
            || counts.windows(2).any(|pair| pair[0] != pair[1])
        {
            return refusal(relation, "is asked for in two different ways");
        }
        check_records_suffice(&pages)?;
    }
    Ok(())
}

fn finds_the_same(a: &Query, b: &Query) -> bool {
    (&a.filter, &a.after, &a.order) == (&b.filter, &b.after, &b.order)
        && (a.skip, a.take) == (b.skip, b.take)
}

fn leaves<'a>(aliases: &[&'a Query]) -> Vec<&'a Item> {
    aliases.iter().flat_map(|query| Item::leaves(&query.items)).collect()
}

fn pages<'a>(aliases: &[&'a Query], relation: &Attribute) -> Vec<&'a Query> {
    let page = |item: &'a Item| match item {
        Item::Related(selected, _, query) if *selected == relation => Some(&**query),
        _ => None,
    };
    leaves(aliases).into_iter().filter_map(page).collect()
}

/// The conditions that are decided from the records. Those in the order decide what a cursor holds.
fn masks(aliases: &[&Query]) -> Vec<Condition> {
    let mut all = Vec::new();
    for item in leaves(aliases) {
        match item {
            Item::Value(_, views) => all.extend(views.iter().map(|view| view.when.clone())),
            Item::Related(_, when, _) | Item::Count(_, when, _) => all.push(when.clone()),
            _ => {}
        }
    }
    for sort in aliases.iter().filter(|query| query.has_cursors()).flat_map(|query| &query.order) {
        all.extend(masks_of(&sort.term));
    }
    all
}

fn masks_of(term: &Term) -> Vec<Condition> {
    match term {
        Term::Field(_) => Vec::new(),
        Term::Masked(when, inner) => [vec![Condition::clone(when)], masks_of(inner)].concat(),
        Term::Through(relation, inner) => masks_of(inner)
            .into_iter()
            .map(|mask| Condition::Exists(relation, mask.into()))
            .collect(),
    }
}

/// A selected relation whose missing rows could make `mask` hold where it does not.
fn misses_rows(
    mask: &Condition,
    is_negated: bool,
    aliases: &[&Query],
) -> Option<&'static Attribute> {
    match mask {
        Condition::All(parts) | Condition::Any(parts) => {
            parts.iter().find_map(|part| misses_rows(part, is_negated, aliases))
        }
        Condition::Not(inner) => misses_rows(inner, !is_negated, aliases),
        Condition::Exists(relation, inner) => match pages(aliases, relation) {
            whole if whole.is_empty() => None,
            _ if is_negated => Some(relation),
            below => misses_rows(inner, false, &below),
        },
        _ => None,
    }
}
