-- The wanted tables, the types of their columns, and whether a pooler is in between, as one JSON text.
-- For many tables the planner would compile it first, which takes far longer than running it.
SET LOCAL jit = off;
WITH RECURSIVE wanted AS (
    SELECT name, table_name, found.oid, found.relkind
    FROM unnest(/* names */, /* schemas */, /* tables */) AS given (name, schema_name, table_name)
    LEFT JOIN pg_catalog.pg_class AS found ON found.relname = table_name::name
        AND found.relkind IN ('r', 'p', 'm', 'v', 'f', 'S')
        AND CASE schema_name WHEN '' THEN pg_catalog.pg_table_is_visible(found.oid)
            WHEN 'pg_temp' THEN found.relnamespace = pg_catalog.pg_my_temp_schema()
            ELSE found.relnamespace = (SELECT oid FROM pg_catalog.pg_namespace WHERE nspname = schema_name::name) END
), columns AS NOT MATERIALIZED (
    SELECT attrelid, attnum, attname, atttypid, atttypmod, attnotnull AND NOT EXISTS (
        SELECT FROM pg_catalog.pg_constraint WHERE conrelid = attrelid AND contype = 'n' AND conkey[1] = attnum AND NOT convalidated
    ) AS attnotnull, attcollation
    FROM pg_catalog.pg_attribute WHERE NOT attisdropped
    UNION ALL
    -- A function of a whole row can be read as if it were a column.
    SELECT pg_class.oid, NULL, proname, prorettype, -1, false, 0
    FROM pg_catalog.pg_class
    JOIN pg_catalog.pg_depend ON refclassid = 'pg_catalog.pg_type'::regclass AND refobjid = reltype
        AND classid = 'pg_catalog.pg_proc'::regclass
    JOIN pg_catalog.pg_proc ON pg_proc.oid = objid AND pronargs = 1 AND proargtypes[0] = reltype
), types (oid) AS (
    SELECT atttypid FROM columns WHERE attrelid IN (SELECT oid FROM wanted)
    UNION
    SELECT inner_type FROM types JOIN pg_catalog.pg_type USING (oid), unnest(ARRAY[typbasetype, typelem]) AS inner_type
    WHERE inner_type <> 0
), index_keys AS NOT MATERIALIZED (
    SELECT indrelid, indexrelid, indkey[position] AS attnum, indoption[position] AS flags, indcollation[position] AS index_collation,
        -- A unique index does not reach the tables that inherit from its own.
        indisunique AND indpred IS NULL AND indexprs IS NULL AND NOT EXISTS (
            SELECT FROM pg_catalog.pg_inherits JOIN pg_catalog.pg_class ON oid = inhrelid WHERE inhparent = indrelid AND NOT relispartition
        ) AS is_unique
    FROM pg_catalog.pg_index, generate_series(0, indnkeyatts - 1) AS position
    WHERE indisvalid
), database AS MATERIALIZED (
    SELECT coalesce(row ->> 'datlocprovider', 'c') AS provider, row ->> 'datcollate' AS locale
    FROM pg_catalog.pg_database, to_jsonb(pg_database) AS row WHERE datname = current_database()
)
SELECT CAST(json_build_object(
    -- sqlx sends these when it connects. A pooler keeps them for itself, and sets them later.
    'is_pooled', NOT EXISTS (
        SELECT FROM pg_catalog.pg_settings WHERE name IN ('DateStyle', 'TimeZone', 'client_encoding') AND source = 'client'
    ),
    'similar', (
        SELECT coalesce(json_object_agg(
            name, CASE WHEN pg_catalog.pg_table_is_visible(pg_class.oid) THEN relname ELSE nspname || '.' || relname END
            ORDER BY pg_catalog.pg_table_is_visible(pg_class.oid), nspname
        ), '{}')
        FROM wanted JOIN pg_catalog.pg_class ON wanted.oid IS NULL AND pg_class.relkind IN ('r', 'p', 'm', 'v', 'f')
            AND rtrim(lower(replace(relname, '_', '')), 's') = rtrim(lower(replace(table_name, '_', '')), 's')
        JOIN pg_catalog.pg_namespace ON pg_namespace.oid = relnamespace AND nspname <> 'information_schema'
    ),
    'types', (
        SELECT coalesce(json_object_agg(oid, json_build_object(
            'name', typname,
            'cast_name', CASE WHEN has_schema_privilege(typnamespace, 'USAGE') THEN format_type(oid, -1) END,
            'is_built_in', typnamespace = 'pg_catalog'::regnamespace,
            'base', CAST(nullif(typbasetype, 0) AS int8),
            'modifier', typtypmod,
            'not_null', typnotnull,
            'item', (SELECT CAST(item.oid AS int8) FROM pg_catalog.pg_type AS item WHERE item.oid = pg_type.typelem AND item.typarray = types.oid),
            'labels', CASE typtype WHEN 'e' THEN ARRAY(
                SELECT enumlabel FROM pg_catalog.pg_enum WHERE enumtypid = types.oid ORDER BY enumsortorder
            ) END
        )), '{}') FROM types JOIN pg_catalog.pg_type USING (oid)
    ),
    'tables', (
        SELECT coalesce(json_object_agg(name, json_build_object(
            'identity', CAST(wanted.oid AS text),
            'kind', CASE WHEN relkind IN ('r', 'p') THEN 'Table' WHEN relkind = 'm' THEN 'MaterializedView' ELSE 'View' END,
            'columns', ARRAY(
                SELECT json_build_object(
                    'name', attname,
                    'declared', format_type(atttypid, atttypmod),
                    'ty', CAST(atttypid AS int8),
                    'modifier', atttypmod,
                    'not_null', attnotnull,
                    'is_indexed', keys.count > 0 OR EXISTS (
                        -- An expression or a predicate of an index.
                        SELECT FROM pg_catalog.pg_depend JOIN pg_catalog.pg_index ON indexrelid = objid
                        WHERE classid = 'pg_catalog.pg_class'::regclass AND refclassid = classid
                            AND refobjid = attrelid AND refobjsubid = attnum
                    ),
                    'has_nulls_low_index', keys.nulls_low > 0,
                    'collation', json_build_object(
                        'name', CASE WHEN collprovider <> 'd' THEN format('%s.%I', collnamespace::regnamespace, collname) END,
                        'is_nondeterministic', collisdeterministic IS FALSE,
                        'serves_as_code_point', keys.in_c = 0 AND (
                            CASE collprovider WHEN 'd' THEN provider = 'b' OR provider = 'c' AND locale IN ('C', 'POSIX')
                            ELSE collprovider = 'b' OR collprovider = 'c' AND collcollate IN ('C', 'POSIX') END
                        ) IS TRUE
                    )
                )
                FROM columns LEFT JOIN pg_catalog.pg_collation ON pg_collation.oid = attcollation, database, LATERAL (
                    -- 950 is the collation "C".
                    SELECT count(*), count(*) FILTER (WHERE flags IN (1, 2)) AS nulls_low,
                        count(*) FILTER (WHERE index_collation = 950) AS in_c
                    FROM index_keys WHERE indrelid = attrelid AND index_keys.attnum = columns.attnum
                ) AS keys
                WHERE attrelid = wanted.oid ORDER BY attnum, attname
            ),
            'unique', ARRAY(
                SELECT json_agg(attname ORDER BY attnum) FROM index_keys JOIN pg_catalog.pg_attribute USING (attnum)
                WHERE indrelid = wanted.oid AND attrelid = wanted.oid AND is_unique GROUP BY indexrelid ORDER BY indexrelid
            ),
            'foreign_keys', ARRAY(
                SELECT json_build_object(
                    'columns', ARRAY(
                        SELECT attname FROM unnest(conkey) WITH ORDINALITY AS key (attnum, position)
                        JOIN pg_catalog.pg_attribute USING (attnum) WHERE attrelid = conrelid ORDER BY position
                    ),
                    'target', CAST(confrelid AS text),
                    'target_columns', ARRAY(
                        SELECT attname FROM unnest(confkey) WITH ORDINALITY AS key (attnum, position)
                        JOIN pg_catalog.pg_attribute USING (attnum) WHERE attrelid = confrelid ORDER BY position
                    ),
                    'is_to_primary_key', EXISTS (SELECT FROM pg_catalog.pg_index WHERE indexrelid = conindid AND indisprimary)
                )
                FROM pg_catalog.pg_constraint WHERE conrelid = wanted.oid AND contype = 'f' ORDER BY pg_constraint.oid
            )
        )), '{}') FROM wanted WHERE wanted.oid IS NOT NULL
    )
) AS text)
