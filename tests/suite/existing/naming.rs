//! Names as existing schemas have them.

use rietveld::{Entity, Related};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Database, assert_findings};
use crate::entities::forum::Engine;

crate::on_both_engines!(
    a_naming_rule_covers_fields_and_foreign_keys,
    a_missing_name_is_answered_with_the_one_that_exists,
    odd_names_stay_names
);

const MUSIC: &str = r#"
    CREATE TABLE "Artist" ("ArtistId" integer PRIMARY KEY, "StageName" text NOT NULL);
    CREATE TABLE "Album" ("AlbumId" integer PRIMARY KEY, "ArtistId" integer);
    CREATE TABLE "Guest" ("AlbumId" integer, "ArtistId" integer);
    INSERT INTO "Artist" VALUES (1, 'Ann'), (2, 'Bob'); INSERT INTO "Album" VALUES (7, 1); INSERT INTO "Guest" VALUES (7, 2)"#;

async fn a_naming_rule_covers_fields_and_foreign_keys(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "Artist", column_case = "PascalCase")]
    struct Artist {
        #[entity(key, column = "ArtistId")]
        id: i32,
        stage_name: String,
    }
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = "Album", column_case = "PascalCase")]
    struct Album {
        #[entity(key)]
        album_id: i32,
        artist: Related<Artist>,
        #[entity(through = "Guest", from = "AlbumId")]
        guests: Related<Vec<Artist>>,
    }
    let database = Database::new(engine, MUSIC).await;
    assert_findings(database.findings::<Album>().await, &[]);
    let rows = database
        .list::<Album>()
        .rows(json!({"select": {"album_id": true, "artist": true, "guests": true}}))
        .await;
    let artist = |id: i32, name: &str| json!({"id": id, "stage_name": name});
    assert_eq!(
        rows,
        Ok(json!([{"album_id": 7, "artist": artist(1, "Ann"), "guests": [artist(2, "Bob")]}]))
    );
}

async fn a_missing_name_is_answered_with_the_one_that_exists(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    struct Singer {
        #[entity(key)]
        singer_id: i32,
        first_name: String,
        age: i32,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct Song {
        #[entity(key)]
        id: i32,
        singer: Related<Singer>,
        label: Related<RecordLabel>,
    }
    #[derive(Serialize, Deserialize, Entity)]
    struct RecordLabel {
        #[entity(key)]
        id: i32,
    }
    let script = r#"CREATE TABLE singer (singer_id integer PRIMARY KEY, "FirstName" text);
        CREATE TABLE song (id integer PRIMARY KEY, singer_id integer, label_id integer);
        CREATE TABLE "RecordLabels" (id integer PRIMARY KEY)"#;
    let mistakes = Database::new(engine, script).await.db().verify::<Song>().await.unwrap_err();
    assert_findings(
        mistakes.iter().map(str::to_owned).collect(),
        &[
            r#"`Song.singer`: no such column: song.singer_singer_id; did you mean `#[entity(column = "singer_id")]`?"#,
            "`Song.label`: no such table: record_label",
            r#"`Singer.first_name`: no such column: singer.first_name; did you mean `#[entity(column = "FirstName")]`?"#,
            "`Singer.age`: no such column: singer.age; create it, or name",
            r#"`RecordLabel`: no such table: record_label; did you mean `#[entity(table = "RecordLabels")]`?"#,
        ],
    );
}

async fn odd_names_stay_names(engine: Engine) {
    #[derive(Serialize, Deserialize, Entity)]
    #[entity(table = r#"it's "a" \ /* tables */ $1 ?"#)]
    struct Odd {
        #[entity(key, column = "select")]
        id: i32,
        #[entity(column = r#"{} "$2" ?1 --"#)]
        value: String,
    }
    let (table, ty) = (r#""it's ""a"" \ /* tables */ $1 ?""#, r#""{} ""$1""""#);
    let create_type = if engine == Engine::Postgres {
        format!("CREATE TYPE {ty} AS ENUM ('a', 'b');")
    } else {
        String::new()
    };
    let script = format!(
        r#"{create_type} CREATE TABLE {table} ("select" integer PRIMARY KEY, "{{}} ""$2"" ?1 --" {ty} NOT NULL UNIQUE);
        INSERT INTO {table} VALUES (1, 'b'), (2, 'a')"#
    );
    let database = Database::new(engine, &script).await;
    assert_findings(database.findings::<Odd>().await, &[]);
    assert_eq!(database.list::<Odd>().ids(json!({"value": {"equals": "a"}})).await, Ok(vec![2]));
    assert_eq!(database.list::<Odd>().sorted("value", "asc").await, Ok(vec![2, 1]));
}
