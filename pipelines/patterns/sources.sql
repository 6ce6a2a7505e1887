-- dialect: databricks

-- Invented data. With --param fault=true it gains a fault for each pattern to catch.
SET fault = false;

CREATE OR REFRESH PRIVATE MATERIALIZED VIEW readings AS
SELECT n AS id, date_add("2026-01-01", n % 40) AS day, 100 + n % 7 AS value FROM generate_series(1, 400) AS n
UNION ALL
SELECT 400, DATE "2026-02-09", 900 WHERE ${fault};

CREATE OR REFRESH PRIVATE MATERIALIZED VIEW readings_copy AS
SELECT * FROM readings WHERE NOT (${fault} AND id IN (7, 8));

CREATE OR REFRESH PRIVATE MATERIALIZED VIEW old_events AS
SELECT 1 AS id, "click" AS kind;

CREATE OR REFRESH PRIVATE MATERIALIZED VIEW new_events AS
SELECT 2 AS id, "view" AS kind, if(${fault}, NULL, "web") AS channel;

CREATE OR REFRESH PRIVATE STREAMING TABLE raw_trips AS
SELECT * EXCEPT (_rescued_data) FROM STREAM read_files("trips.csv");
