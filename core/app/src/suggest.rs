//! Suggestions for a name that matches nothing.

/// ``; did you mean `a` or `b`?``, or nothing if no candidate is near.
pub(crate) fn suggest(given: &str, candidates: impl IntoIterator<Item: AsRef<str>>) -> String {
    let given = given.to_lowercase();
    let last = |name: &str| name.rsplit(['.', ':']).next().unwrap_or_default().to_owned();
    let score = |candidate: &str| {
        let candidate = candidate.to_lowercase();
        let similarity = strsim::normalized_damerau_levenshtein(&given, &candidate);
        if last(&given) == last(&candidate) { similarity.max(0.7) } else { similarity }
    };
    let scored = candidates
        .into_iter()
        .map(|candidate| (score(candidate.as_ref()), format!("`{}`", candidate.as_ref())));
    let mut near: Vec<(f64, String)> = scored.filter(|(score, _)| *score >= 0.5).collect();
    near.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best = near.first().map_or(0.0, |(score, _)| *score);
    let names = near.into_iter().take(3).filter(|(score, _)| *score >= best - 0.15);
    match names.map(|(_, name)| name).collect::<Vec<_>>().join(" or ") {
        none if none.is_empty() => none,
        names => format!("; did you mean {names}?"),
    }
}
