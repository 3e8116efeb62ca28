//! Each query as a retrieve, and as the best SQL that we could write for it.

use serde_json::{Value, json};

use crate::api::{Caller, Rule};

pub struct Case {
    pub name: &'static str,
    pub function: &'static str,
    pub caller: Caller,
    pub retrieve: Value,
    /// The page starts after the first row of this retrieve.
    pub after: Option<Value>,
    /// For PostgreSQL and for SQLite. Each gives the same ids as the retrieve, and one more; or the total.
    pub by_hand: [Option<String>; 2],
}

fn page(name: &'static str, retrieve: Value, sql: &str) -> Case {
    let sql = format!("SELECT doc.* FROM doc {sql} LIMIT 21");
    Case {
        name,
        function: "docs",
        caller: Caller::default(),
        retrieve,
        after: None,
        by_hand: [Some(sql.clone()), Some(sql)],
    }
}

fn total(name: &'static str, rule: Rule, sql: &str) -> Case {
    let by_hand = [Some(sql.to_owned()), Some(sql.to_owned())];
    Case { by_hand, ..page(name, json!({"take": 0, "total": true}), "").under(rule) }
}

impl Case {
    fn under(self, rule: Rule) -> Self {
        Self { caller: Caller { rule, ..self.caller }, ..self }
    }

    fn in_native_order(self) -> Self {
        Self { caller: Caller { native_order: true, ..self.caller }, ..self }
    }

    fn on_sqlite(self, sql: &str) -> Self {
        let [postgres, _] = self.by_hand;
        Self { by_hand: [postgres, Some(format!("SELECT doc.* FROM doc {sql} LIMIT 21"))], ..self }
    }

    fn only_on_postgres(self) -> Self {
        let [postgres, _] = self.by_hand;
        Self { by_hand: [postgres, None], ..self }
    }

    fn of(self, function: &'static str, table: &str) -> Self {
        let by_hand = self
            .by_hand
            .map(|sql| Some(sql?.replace("doc.* FROM doc", &format!("* FROM {table}"))));
        Self { function, by_hand, ..self }
    }

    fn after_id(self, id: i64) -> Self {
        let mut first = self.retrieve.clone();
        first["where"] = json!({"id": {"equals": id}});
        first["select"] = json!({"_cursor": true});
        Self { after: Some(first), ..self }
    }
}

pub fn all() -> Vec<Case> {
    let filter = |filter: Value| json!({"where": filter});
    let order = |key: Value| json!({"orderBy": [key]});
    let token = "28dd2c79-55ce-9264-5624-0b2ff0100bde";
    vec![
        page(
            "`readers.some(id = 77)`",
            filter(json!({"readers": {"some": {"id": {"equals": 77}}}})),
            "JOIN share ON doc_id = id WHERE usr_id = 77 ORDER BY id",
        ),
        total(
            "the total under \"owner, or shared with me\"",
            Rule::OwnedOrShared(77),
            "SELECT count(*) FROM (SELECT id FROM doc WHERE owner_id = 77 UNION SELECT doc_id FROM share WHERE usr_id = 77) AS mine",
        ),
        total("the total under \"owner 5, or owner 9\"", Rule::OwnedByEither(5, 9), "SELECT count(*) FROM doc WHERE owner_id IN (5, 9)"),
        page("order by `owner.id`", order(json!({"owner": {"id": "asc"}})), "ORDER BY owner_id, id"),
        page("order by `owner.email`", order(json!({"owner": {"email": "asc"}})), "JOIN usr ON usr.id = owner_id ORDER BY usr.email, doc.id")
            .in_native_order(),
        page("order by `title`", order(json!({"title": "asc"})), "ORDER BY title, id").in_native_order(),
        page("order by an enum, downwards", json!({"orderBy": [{"status": "desc"}, {"id": "desc"}]}), "WHERE status = 'high' ORDER BY id DESC").on_sqlite("ORDER BY status DESC, id DESC").in_native_order(),
        page("`startsWith`", filter(json!({"title": {"startsWith": "abcd"}})), "WHERE title LIKE 'abcd%' ORDER BY id")
            .on_sqlite("WHERE title GLOB 'abcd*' ORDER BY id"),
        page("`contains`, with a trigram index", filter(json!({"title": {"contains": "abcdef"}})), "WHERE title LIKE '%abcdef%' ORDER BY id")
            .only_on_postgres(),
        page(
            "the same in any case, under a rule",
            filter(json!({"title": {"contains": "ABCDE", "mode": "insensitive"}})),
            "WHERE title ILIKE '%ABCDE%' AND score > 0 ORDER BY id",
        )
        .under(Rule::WithScore)
        .only_on_postgres(),
        page("`equals` on an enum", filter(json!({"status": {"equals": "high"}})), "WHERE status = 'high' ORDER BY id"),
        page("`equals` on `citext` or `NOCASE`", filter(json!({"email": {"equals": "d777@x"}})), "WHERE email = 'd777@x' ORDER BY id"),
        page("the same in any case", filter(json!({"email": {"equals": "D777@X", "mode": "insensitive"}})), "WHERE email = 'D777@X' ORDER BY id"),
        page("`equals` on `char(8)`", filter(json!({"code": {"equals": "00000777"}})), "WHERE code = '00000777' ORDER BY id"),
        page("`equals` on a UUID in `text`", filter(json!({"id": {"equals": token}})), &format!("WHERE id = '{token}' ORDER BY id"))
            .of("tokens", "t_uuidt"),
        page("a nullable time, newest first", order(json!({"published_at": "desc"})), "WHERE published_at IS NOT NULL ORDER BY published_at DESC, id"),
        page(
            "highest `score` first, with a filter and the owner",
            json!({"where": {"status": {"not": "high"}}, "orderBy": [{"score": "desc"}], "select": {"id": true, "owner": true}}),
            "JOIN usr ON usr.id = owner_id WHERE status <> 'high' AND score >= 99997 ORDER BY score DESC, doc.id",
        ),
        page(
            "a deep cursor on the nullable time",
            order(json!({"published_at": "asc"})),
            "WHERE published_at >= '2021-07-10 13:21:00' AND (published_at > '2021-07-10 13:21:00' OR id > 800001) ORDER BY published_at, id",
        )
        .after_id(800_001),
        page(
            "`created_at >=` a recent time",
            filter(json!({"created_at": {"gte": "2020-12-13T05:15:00Z"}})),
            "WHERE created_at >= '2020-12-13 05:15:00' ORDER BY id",
        ),
        page(
            "the same on `timestamp` or Unix seconds, in order",
            json!({"where": {"naive": {"gte": "2020-12-01T00:00:00"}}, "orderBy": [{"naive": "asc"}]}),
            "WHERE naive >= '2020-12-01' ORDER BY naive, id",
        )
        .on_sqlite("WHERE naive >= unixepoch('2020-12-01') ORDER BY naive, id"),
        page(
            "`owner.id in [5, 9]`, newest first",
            json!({"where": {"owner": {"id": {"in": [5, 9]}}}, "orderBy": [{"created_at": "desc"}]}),
            "WHERE owner_id IN (5, 9) ORDER BY created_at DESC, id",
        ),
        page("`has` on an array", filter(json!({"tags": {"has": "t77"}})), "WHERE tags @> '{t77}' ORDER BY id")
            .of("profiles", "profile")
            .only_on_postgres(),
        page(
            "`equals` at a JSON path",
            filter(json!({"settings": {"path": "team", "equals": "t77"}})),
            r#"WHERE settings @> '{"team": "t77"}' ORDER BY id"#,
        )
        .of("profiles", "profile")
        .only_on_postgres(),
    ]
}
