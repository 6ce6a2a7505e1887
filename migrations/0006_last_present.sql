-- The last value that is not NULL. As a window function it stands in for IGNORE NULLS, which PostgreSQL lacks.
create function sluice._second(anyelement, anyelement) returns anyelement
language sql immutable strict parallel safe
as 'select $2';

create aggregate sluice._last_present(anyelement) (sfunc = sluice._second, stype = anyelement);
