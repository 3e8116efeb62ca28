//! The column types of each database, with values in ascending order, and what the natural Rust type reads.

pub struct Sample {
    /// Types that behave alike share a row of the table in the docs.
    pub types: &'static [&'static str],
    /// What the values are, where one type has several rows.
    pub holding: &'static str,
    pub values: &'static [&'static str],
    /// A Rust type, and the JSON list that it reads.
    pub reads: (&'static str, &'static str),
}

const fn sample(
    types: &'static [&'static str],
    values: &'static [&'static str],
    reads: (&'static str, &'static str),
) -> Sample {
    Sample { types, holding: "", values, reads }
}

impl Sample {
    const fn holding(self, holding: &'static str) -> Self {
        Self { holding, ..self }
    }
}

pub const POSTGRES_TYPES: &str = r#"
    CREATE EXTENSION citext;
    CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
    CREATE TYPE pair AS (a int, b text);
    CREATE DOMAIN domain_of_integer AS integer CHECK (VALUE <> 0);
    CREATE DOMAIN domain_of_text AS text CHECK (VALUE <> '');
    CREATE DOMAIN domain_of_mood AS mood;
    CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);"#;

const INTEGERS: &[&str] = &["-3", "9", "10"];
const TEXTS: &[&str] = &["'Ann'", "'B'", "'ann'", "'é'"];
const READ_TEXTS: (&str, &str) = ("String", r#"["Ann", "B", "ann", "é"]"#);
const MOODS: &[&str] = &["'fine'", "'glad'", "'sad'"];
const READ_MOODS: (&str, &str) = ("an enum", r#"["fine", "glad", "sad"]"#);
const UUIDS: &[&str] = &[
    "'10000000-0000-4000-8000-00000000000f'",
    "'9a000000-0000-4000-8000-000000000000'",
    "'a0000000-0000-4000-8000-000000000000'",
];
const UPPER_UUIDS: &[&str] = &[
    "'10000000-0000-4000-8000-00000000000F'",
    "'9A000000-0000-4000-8000-000000000000'",
    "'A0000000-0000-4000-8000-000000000000'",
];
const READ_UUIDS: (&str, &str) = (
    "Uuid",
    r#"["10000000-0000-4000-8000-00000000000f", "9a000000-0000-4000-8000-000000000000", "a0000000-0000-4000-8000-000000000000"]"#,
);
const DATES: &[&str] = &["'0001-01-01'", "'1999-12-31'", "'2024-02-29'"];
const READ_DATES: (&str, &str) = ("NaiveDate", r#"["0001-01-01", "1999-12-31", "2024-02-29"]"#);
/// In the session's zone, the third is in the hour that summer time skips.
const LOCAL_TIMES: &[&str] = &[
    "'1850-01-01 00:00:00'",
    "'2024-03-10 01:59:59.999999'",
    "'2024-03-10 02:30:00'",
    "'2024-03-10 03:10:00'",
];
const INSTANTS: &[&str] = &[
    "'1850-01-01 01:00:00+01:00'",
    "'2024-03-10T01:59:59.999999Z'",
    "'2024-03-09 23:00:00-03:30'",
    "'2024-03-10 03:10:00+00'",
];
const READ_TIMES: (&str, &str) = (
    "DateTime<Utc>",
    r#"["1850-01-01T00:00:00Z", "2024-03-10T01:59:59.999999Z", "2024-03-10T02:30:00Z", "2024-03-10T03:10:00Z"]"#,
);
const DECIMALS: &[&str] = &["'-1.50'", "'9.25'", "'10.00'"];
const READ_DECIMALS: (&str, &str) = ("Decimal", r#"["-1.50", "9.25", "10.00"]"#);
const LONG_DECIMALS: &[&str] =
    &["'-2'", "'0.1'", "'0.10000000000000000001'", "'0.10000000000000000002'"];
const READ_LONG_DECIMALS: (&str, &str) =
    ("Decimal", r#"["-2", "0.1", "0.10000000000000000001", "0.10000000000000000002"]"#);
const OBJECTS: &[&str] = &[r#"'{"a": 1, "b": "x"}'"#, r#"'{"a": 2, "b": "y"}'"#];
const READ_OBJECTS: (&str, &str) = ("a struct", r#"[{"a": 1, "b": "x"}, {"a": 2, "b": "y"}]"#);
const TEXT_LISTS: &[&str] = &["'[]'", r#"'["Ann", "é"]'"#, r#"'["ann"]'"#];
const READ_TEXT_LISTS: (&str, &str) = ("Vec<String>", r#"[[], ["Ann", "é"], ["ann"]]"#);

pub const POSTGRES: &[Sample] = &[
    sample(&["boolean"], &["false", "true"], ("bool", "[false, true]")),
    sample(&["smallint"], INTEGERS, ("i16", "[-3, 9, 10]")),
    sample(&["integer", "domain_of_integer"], INTEGERS, ("i32", "[-3, 9, 10]")),
    sample(&["bigint"], INTEGERS, ("i64", "[-3, 9, 10]")),
    sample(
        &["bigint"],
        &["-3", "9", "10", "9007199254740993"],
        ("i64", "[-3, 9, 10, 9007199254740993]"),
    )
    .holding("integers beyond 53 bits"),
    sample(&["oid"], &["9", "10"], ("i64", "[9, 10]")),
    sample(&["real"], &["-1.5", "0.1", "9", "10"], ("f32", "[-1.5, 0.1, 9.0, 10.0]")),
    sample(
        &["double precision"],
        &["-1.5", "0.3", "0.30000000000000004", "10"],
        ("f64", "[-1.5, 0.3, 0.30000000000000004, 10.0]"),
    ),
    sample(&["numeric"], LONG_DECIMALS, READ_LONG_DECIMALS),
    sample(&["numeric(10,2)"], DECIMALS, READ_DECIMALS),
    sample(&["numeric(65,30)"], &["9", "10"], ("i32", "[9, 10]")),
    sample(&["numeric(9,0)"], INTEGERS, ("i32", "[-3, 9, 10]")),
    sample(&["money"], DECIMALS, READ_DECIMALS),
    sample(
        &[
            "text",
            "varchar(9)",
            "char(9)",
            "citext",
            "domain_of_text",
            "text COLLATE any_case",
            "text COLLATE \"C\"",
        ],
        TEXTS,
        READ_TEXTS,
    ),
    sample(&["text"], MOODS, READ_MOODS).holding("an enum's names"),
    sample(&["text"], &["'-3'", "'9'", "'10'"], ("i32", "[-3, 9, 10]")).holding("integers"),
    sample(&["text", "char(36)"], UUIDS, READ_UUIDS).holding("UUIDs"),
    sample(&["text"], UPPER_UUIDS, READ_UUIDS).holding("UUIDs in capitals"),
    sample(&["text"], DATES, READ_DATES).holding("dates"),
    sample(&["text"], INSTANTS, READ_TIMES).holding("times with offsets"),
    sample(&["text"], LOCAL_TIMES, READ_TIMES).holding("times in UTC"),
    sample(&["text"], OBJECTS, READ_OBJECTS).holding("JSON objects"),
    sample(&["mood", "domain_of_mood"], MOODS, READ_MOODS),
    sample(&["uuid"], UUIDS, READ_UUIDS),
    sample(&["date"], DATES, READ_DATES),
    sample(&["timestamp"], LOCAL_TIMES, READ_TIMES),
    sample(&["timestamptz"], INSTANTS, READ_TIMES),
    sample(
        &["time"],
        &["'09:00'", "'10:00:00.25'"],
        ("NaiveTime", r#"["09:00:00", "10:00:00.250"]"#),
    ),
    sample(
        &["interval"],
        &["'9 days'", "'10 days 2 hours'"],
        ("String", r#"["9 days", "10 days 02:00:00"]"#),
    ),
    sample(&["inet"], &["'10.0.0.1'", "'::1'"], ("IpAddr", r#"["10.0.0.1", "::1"]"#)),
    sample(&["bytea"], &["''", r"'\x00ff'"], ("Vec<u8>", "[[], [0, 255]]")),
    sample(&["json", "jsonb"], OBJECTS, READ_OBJECTS).holding("objects"),
    sample(&["json", "jsonb"], TEXT_LISTS, READ_TEXT_LISTS).holding("lists of texts"),
    sample(&["pair"], &["(1, 'x')", "(2, 'y')"], READ_OBJECTS),
    sample(
        &["text[]", "varchar(9)[]", "citext[]", "domain_of_text[]"],
        &["'{}'", "'{Ann,é}'", "'{ann}'"],
        READ_TEXT_LISTS,
    ),
    sample(
        &["integer[]", "bigint[]"],
        &["'{}'", "'{9,-300}'", "'{10}'"],
        ("Vec<i64>", "[[], [9, -300], [10]]"),
    ),
    sample(
        &["numeric[]"],
        &["'{0.1}'", "'{0.10000000000000000001,2}'"],
        ("Vec<Decimal>", r#"[["0.1"], ["0.10000000000000000001", "2"]]"#),
    ),
    sample(
        &["mood[]"],
        &["'{sad}'", "'{glad,fine}'"],
        ("Vec<String>", r#"[["sad"], ["glad", "fine"]]"#),
    ),
    sample(
        &["timestamp[]", "timestamptz[]"],
        &["'{1850-01-01 00:00:00Z}'", "'{2024-03-10 02:30:00.5Z}'"],
        ("Vec<DateTime<Utc>>", r#"[["1850-01-01T00:00:00Z"], ["2024-03-10T02:30:00.500Z"]]"#),
    ),
];

/// Each of PostgreSQL's other types, with a value as it prints one. A `String` reads that.
pub const POSTGRES_AS_TEXT: &[(&str, &str)] = &[
    ("name", "a"),
    ("\"char\"", "a"),
    ("xml", "<a/>"),
    ("refcursor", "a"),
    ("jsonpath", "$.\"a\""),
    ("timetz", "10:00:00+02"),
    ("cidr", "10.0.0.0/8"),
    ("macaddr", "08:00:2b:01:02:03"),
    ("macaddr8", "08:00:2b:01:02:03:04:05"),
    ("bit(3)", "101"),
    ("varbit", "10"),
    ("tsvector", "'a':1"),
    ("tsquery", "'a' & 'b'"),
    ("point", "(1,2)"),
    ("lseg", "[(1,2),(3,4)]"),
    ("path", "[(1,2),(3,4)]"),
    ("box", "(3,4),(1,2)"),
    ("polygon", "((0,0),(0,1),(1,0))"),
    ("line", "{1,-1,0}"),
    ("circle", "<(1,2),3>"),
    ("int4range", "[1,5)"),
    ("int8range", "[1,5)"),
    ("numrange", "[1.5,2)"),
    ("daterange", "[2024-01-01,)"),
    ("tsrange", "[\"2024-01-01 00:00:00\",)"),
    ("tstzrange", "(,)"),
    ("int4multirange", "{[1,5)}"),
    ("int8multirange", "{[1,5)}"),
    ("nummultirange", "{[1.5,2)}"),
    ("datemultirange", "{[2024-01-01,)}"),
    ("tsmultirange", "{}"),
    ("tstzmultirange", "{}"),
    ("tid", "(0,1)"),
    ("xid", "7"),
    ("xid8", "7"),
    ("cid", "7"),
    ("pg_lsn", "0/10"),
    ("pg_snapshot", "10:20:"),
    ("txid_snapshot", "10:20:"),
    ("aclitem", "postgres=r/postgres"),
    ("regclass", "pg_class"),
    ("regtype", "integer"),
    ("regproc", "now"),
    ("regprocedure", "now()"),
    ("regoper", "||/"),
    ("regoperator", "+(integer,integer)"),
    ("regconfig", "simple"),
    ("regdictionary", "simple"),
    ("regnamespace", "public"),
    ("regrole", "postgres"),
    ("regcollation", "\"C\""),
];

/// No statement can store a value of these.
pub const POSTGRES_INTERNAL: &[&str] = &[
    "gtsvector",
    "pg_node_tree",
    "pg_ndistinct",
    "pg_dependencies",
    "pg_mcv_list",
    "pg_brin_bloom_summary",
    "pg_brin_minmax_multi_summary",
];

const SECONDS: &[&str] = &["-86400", "0", "4000000", "1700000000.25"];
const READ_SECONDS: (&str, &str) = (
    "DateTime<Utc>",
    r#"["1969-12-31T00:00:00Z", "1970-01-01T00:00:00Z", "1970-02-16T07:06:40Z", "2023-11-14T22:13:20.250Z"]"#,
);

/// `NUMERIC` is also the affinity of `BOOLEAN`, `DATETIME` and `DECIMAL`, and `BLOB` that of a column with no type.
pub const SQLITE: &[Sample] = &[
    sample(
        &["INTEGER"],
        &["-3", "9", "10", "9007199254740993"],
        ("i64", "[-3, 9, 10, 9007199254740993]"),
    )
    .holding("integers beyond 53 bits"),
    sample(&["INTEGER"], INTEGERS, ("i32", "[-3, 9, 10]")).holding("integers"),
    sample(&["NUMERIC", "BLOB"], INTEGERS, ("i32", "[-3, 9, 10]")).holding("integers"),
    sample(&["REAL"], INTEGERS, ("i32", "[-3, 9, 10]")).holding("integers"),
    sample(&["TEXT"], INTEGERS, ("i32", "[-3, 9, 10]")).holding("integers"),
    sample(
        &["REAL"],
        &["-1.5", "0.3", "0.30000000000000004", "1e20"],
        ("f64", "[-1.5, 0.3, 0.30000000000000004, 1e20]"),
    )
    .holding("fractions"),
    sample(&["NUMERIC"], DECIMALS, ("Decimal", r#"["-1.5", "9.25", "10"]"#)).holding("fractions"),
    sample(&["TEXT"], LONG_DECIMALS, READ_LONG_DECIMALS).holding("fractions"),
    sample(&["INTEGER", "NUMERIC", "TEXT"], &["0", "1"], ("bool", "[false, true]"))
        .holding("0 and 1"),
    sample(&["NUMERIC"], &["0", "-1"], ("bool", "[false, true]")).holding("0 and -1"),
    sample(&["NUMERIC"], &["'f'", "'TRUE'"], ("bool", "[false, true]"))
        .holding("`t`, `f`, `true` and `false`"),
    sample(&["TEXT", "TEXT COLLATE NOCASE", "NUMERIC", "BLOB"], TEXTS, READ_TEXTS).holding("texts"),
    sample(&["TEXT"], MOODS, READ_MOODS).holding("an enum's names"),
    sample(&["TEXT", "NUMERIC"], UUIDS, READ_UUIDS).holding("UUIDs"),
    sample(&["TEXT"], UPPER_UUIDS, READ_UUIDS).holding("UUIDs in capitals"),
    sample(
        &["BLOB"],
        &[
            "x'1000000000004000800000000000000f'",
            "x'9a000000000040008000000000000000'",
            "x'a0000000000040008000000000000000'",
        ],
        READ_UUIDS,
    )
    .holding("UUIDs as bytes"),
    sample(
        &["BLOB"],
        &[
            "x'1000000000004000800000000000000f'",
            "'9A000000-0000-4000-8000-000000000000'",
            "'a0000000-0000-4000-8000-000000000000'",
        ],
        READ_UUIDS,
    )
    .holding("UUIDs in all three forms"),
    sample(&["TEXT", "NUMERIC"], DATES, READ_DATES).holding("dates"),
    sample(&["TEXT", "NUMERIC"], LOCAL_TIMES, READ_TIMES).holding("times in UTC"),
    sample(&["TEXT", "NUMERIC"], INSTANTS, READ_TIMES).holding("times with offsets"),
    sample(&["INTEGER"], SECONDS, READ_SECONDS).holding("Unix seconds"),
    sample(
        &["NUMERIC"],
        &["-86400", "'1970-01-01 00:00:00'", "4000000", "'2023-11-14T22:13:20.25Z'"],
        READ_SECONDS,
    )
    .holding("seconds and times"),
    sample(&["TEXT", "NUMERIC"], OBJECTS, READ_OBJECTS).holding("JSON objects"),
    sample(&["TEXT"], TEXT_LISTS, READ_TEXT_LISTS).holding("JSON lists of texts"),
    sample(
        &["BLOB"],
        &[r#"jsonb('{"a": 1, "b": "x"}')"#, r#"CAST('{"a": 2, "b": "y"}' AS BLOB)"#],
        READ_OBJECTS,
    )
    .holding("JSON objects, also as JSONB"),
    sample(&["BLOB"], &["x'00ff'", "x'fe'"], ("Vec<u8>", "[[0, 255], [254]]")).holding("bytes"),
];
