-- dialect: databricks

-- Two tables have the same number of rows.
CREATE OR REFRESH MATERIALIZED VIEW row_counts (
  CONSTRAINT no_rows_lost EXPECT (original == copied)
) AS SELECT * FROM (SELECT count(*) AS original FROM readings), (SELECT count(*) AS copied FROM readings_copy);

-- No record is missing after a join.
CREATE OR REFRESH MATERIALIZED VIEW compared (
  CONSTRAINT no_missing_records EXPECT (copy_id IS NOT NULL)
) AS SELECT r.id, c.id AS copy_id FROM readings r LEFT JOIN readings_copy c ON c.id = r.id;

-- The primary key is unique.
CREATE OR REFRESH MATERIALIZED VIEW key_counts (
  CONSTRAINT unique_key EXPECT (entries = 1)
) AS SELECT id, count(*) AS entries FROM readings GROUP BY ALL;

-- An old and a new schema in one table: only new rows need the new column.
CREATE OR REFRESH MATERIALIZED VIEW events (
  CONSTRAINT channel_if_new EXPECT (version = 1 OR channel IS NOT NULL) ON VIOLATION DROP ROW
) AS
SELECT *, 2 AS version FROM new_events
UNION ALL
SELECT *, CAST(NULL AS STRING), 1 FROM old_events;

-- Values lie within three standard deviations of the last 30 days.
CREATE OR REFRESH PRIVATE MATERIALIZED VIEW recent AS
SELECT avg(value) AS mean, stddev(value) AS deviation FROM readings
WHERE day > (SELECT max(day) FROM readings) - INTERVAL 30 DAYS;

CREATE OR REFRESH MATERIALIZED VIEW usual_readings (
  CONSTRAINT within_three_deviations EXPECT (abs(value - mean) <= 3 * deviation) ON VIOLATION DROP ROW
) AS SELECT * FROM readings, recent;
