-- Quarantine written by hand, as Lakeflow needs it. ON VIOLATION QUARANTINE ROW does all this in one line, and also
-- says which rule each row broke.
CREATE TEMPORARY STREAMING LIVE VIEW new_trips AS SELECT * FROM STREAM(LIVE.raw_trips);

CREATE OR REFRESH TEMPORARY STREAMING TABLE flagged_trips (
  CONSTRAINT trip_valid EXPECT (pickup_zip IS NOT NULL AND distance > 0)
)
PARTITIONED BY (is_quarantined)
AS SELECT *, (pickup_zip IS NOT NULL AND distance > 0) IS NOT TRUE AS is_quarantined FROM STREAM(new_trips);

CREATE LIVE VIEW valid_trips AS SELECT * EXCEPT (is_quarantined) FROM flagged_trips WHERE NOT is_quarantined;

CREATE LIVE VIEW invalid_trips AS SELECT * EXCEPT (is_quarantined) FROM flagged_trips WHERE is_quarantined;
