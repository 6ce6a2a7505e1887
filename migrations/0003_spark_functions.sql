-- What Spark's spellings are rewritten to, where plain SQL will not do. Users' views depend on these functions, so a
-- later migration may replace one but never drop it. Those in SQL are inlined by the planner.

-- Casts. Spark cuts off a fraction where PostgreSQL rounds, and reads only ISO dates and plain digits.

create function sluice._refuse(message text) returns text language plpgsql stable parallel safe as
$$ begin raise invalid_text_representation using message = message; end $$;

create function sluice._whole(x anyelement) returns anyelement language sql immutable parallel safe as 'select x';
create function sluice._whole(x smallint) returns smallint language sql immutable parallel safe return x;
create function sluice._whole(x integer) returns integer language sql immutable parallel safe return x;
create function sluice._whole(x bigint) returns bigint language sql immutable parallel safe return x;
create function sluice._whole(x numeric) returns numeric language sql immutable parallel safe return trunc(x);
create function sluice._whole(x float8) returns float8 language sql immutable parallel safe return trunc(x);
create function sluice._whole(x text) returns text language sql stable parallel safe
return case when x !~ '^\s*[-+]?[0-9]+\s*$' then sluice._refuse('"' || x || '" is not a whole number') else x end;

-- For a file that states no dialect: only a value on which the two dialects agree may be cast.
create function sluice._agreed(x anyelement) returns anyelement language plpgsql stable parallel safe as $$
begin
  if pg_typeof(x) in ('numeric', 'real', 'double precision') then
    if trunc(x) <> round(x) then
      raise numeric_value_out_of_range using message = format('Spark would cut %s down to a whole number, and PostgreSQL would round it', x),
        hint = 'Make the first line of the file "-- dialect: databricks" or "-- dialect: postgres".';
    end if;
  end if;
  return x;
end $$;

create function sluice._iso(x text) returns text language sql immutable parallel safe
return case
  when btrim(x) ~ '^[0-9]{4}$' then btrim(x) || '-01-01'
  when btrim(x) ~ '^[0-9]{4}-[0-9]{1,2}$' then btrim(x) || '-01'
  when btrim(x) ~ '^[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}([ T]([01]?[0-9]|2[0-3]):[0-9].*)?$' then btrim(x)
end;

create function sluice._moment(x anyelement) returns anyelement language sql immutable parallel safe as 'select x';
create function sluice._moment(x text) returns text language sql stable parallel safe
return case when x is not null then coalesce(sluice._iso(x), sluice._refuse('"' || x || '" is not an ISO date')) end;

-- An exception block cannot run in a parallel worker.
create function sluice._try_cast(x anycompatible, result anyelement, type_name text) returns anyelement language plpgsql stable as $$
declare
  target regtype := pg_typeof(result);
  whole boolean := target in ('smallint', 'integer', 'bigint');
  written text;
  value result%type;
begin
  if x is null then return null; end if;
  if pg_typeof(x) not in ('text', 'character varying', 'character') then
    execute format(case when whole then 'select sluice._whole($1)::%s' else 'select $1::%s' end, type_name) into value using x;
    return value;
  end if;
  written := x::text;
  if whole and written !~ '^\s*[-+]?[0-9]+\s*$' then return null; end if;
  if target in ('numeric', 'real', 'double precision') and written ~* '_|0[xob]' then return null; end if;
  if target in ('date', 'timestamp', 'timestamptz') then written := sluice._iso(written); end if;
  if strpos(type_name, '(') > 0 then
    execute format('select $1::%s', type_name) into value using written;
  else
    value := written;
  end if;
  return value;
exception when data_exception or check_violation then
  return null;
end $$;

create function sluice._in_units(x anyelement, unit interval) returns anyelement language sql immutable parallel safe as 'select x';
create function sluice._in_units(x text, unit interval) returns text language sql immutable parallel safe return x;
create function sluice._in_units(x float8, unit interval) returns interval language sql immutable parallel safe return x * unit;

-- Numbers. Two whole numbers take the float8 forms, as the preferred type.

create function sluice._divide(a float8, b float8) returns float8 language sql immutable parallel safe return a / b;
create function sluice._divide(a numeric, b numeric) returns numeric language sql immutable parallel safe return a / b;
create function sluice._divide(a interval, b float8) returns interval language sql immutable parallel safe return a / b;

-- A plain cast to numeric keeps only 15 digits; the text keeps them all.
create function sluice.round(x float8, places integer default 0) returns float8 language sql immutable parallel safe
return round(x::text::numeric, places)::float8;
create function sluice.round(x numeric, places integer default 0) returns numeric language sql immutable parallel safe return round(x, places);
create function sluice.round(x bigint, places integer default 0) returns numeric language sql immutable parallel safe return round(x::numeric, places);
create function sluice.round(x integer, places integer default 0) returns numeric language sql immutable parallel safe return round(x::numeric, places);
create function sluice.round(x smallint, places integer default 0) returns numeric language sql immutable parallel safe return round(x::numeric, places);

-- Dates.

create function sluice._last_day(x date) returns date language sql immutable parallel safe
return (date_trunc('month', x::timestamp) + interval '1 month - 1 day')::date;

create function sluice._months_between(a timestamp, b timestamp, rounded boolean default true) returns float8 language plpgsql immutable strict parallel safe as $$
declare
  months float8 := (extract(year from a) - extract(year from b)) * 12 + extract(month from a) - extract(month from b);
begin
  if extract(day from a) = extract(day from b) or (a::date = sluice._last_day(a::date) and b::date = sluice._last_day(b::date)) then
    return months;
  end if;
  months := months + (floor(extract(epoch from a - date_trunc('month', a))) - floor(extract(epoch from b - date_trunc('month', b))))::float8 / (31 * 86400);
  return case when rounded then sluice.round(months, 8) else months end;
end $$;

-- The whole units from a to b. A month has passed once its day and time are reached.
create function sluice._units_between(unit interval, a timestamp, b timestamp) returns bigint language sql immutable parallel safe
return case when unit < interval '1 month' then trunc(extract(epoch from b - a) / extract(epoch from unit)) else trunc((
  (extract(year from b) - extract(year from a)) * 12 + extract(month from b) - extract(month from a)
  - case when b > a and b - date_trunc('month', b) < a - date_trunc('month', a) then 1
    when b < a and b - date_trunc('month', b) > a - date_trunc('month', a) then -1 else 0 end
) / (extract(year from unit) * 12 + extract(month from unit))) end;

-- `pattern` is made from a Java date pattern, and `fields` says what each of its groups holds.
create function sluice._parse_moment(x text, pattern text, fields text[]) returns timestamptz language plpgsql stable strict parallel safe as $$
declare
  groups text[] := regexp_match(x, pattern, 'i');
  part jsonb;
  y integer; m integer; d integer; h integer; local timestamp; zone text;
begin
  if groups is null then return null; end if;
  part := jsonb_object(fields, groups);
  y := coalesce((part ->> 'year')::integer, 2000 + (part ->> 'shortYear')::integer, 1970);
  m := coalesce((part ->> 'month')::integer,
    array_position('{jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec}', lower(left(part ->> 'monthName', 3))), 1);
  d := coalesce((part ->> 'day')::integer, 1);
  h := coalesce((part ->> 'hour')::integer, (part ->> 'hour12')::integer % 12 + case when lower(part ->> 'half') = 'pm' then 12 else 0 end, 0);
  if y < 1 or m not between 1 and 12 or d < 1 or h > 23 or (part ->> 'hour12')::integer not between 1 and 12
    or (part ->> 'minute')::integer > 59 or (part ->> 'second')::integer > 59 then return null; end if;
  if d > extract(day from sluice._last_day(make_date(y, m, 1))) then return null; end if;
  local := make_timestamp(y, m, d, h, coalesce((part ->> 'minute')::integer, 0),
    (coalesce(part ->> 'second', '0') || '.' || coalesce(left(part ->> 'fraction', 6), '0'))::float8);
  zone := replace(lower(part ->> 'offset'), ':', '');
  if zone is null then return local; end if;
  if zone = 'z' then zone := '+00'; end if;
  return (local - (left(zone, 3) || ':' || rpad(substr(zone, 4), 2, '0'))::interval) at time zone 'UTC';
end $$;

create function sluice._parse_moment(x timestamptz, pattern text, fields text[]) returns timestamptz language sql immutable parallel safe return x;
create function sluice._parse_moment(x bigint, pattern text, fields text[]) returns timestamptz language sql stable parallel safe
return sluice._parse_moment(x::text, pattern, fields);

-- Text.

create function sluice._split(x text, pattern text, most integer default -1) returns text[] language plpgsql immutable strict parallel safe as $$
declare
  parts text[] := regexp_split_to_array(x, pattern);
begin
  if most <= 0 or cardinality(parts) <= most then return parts; end if;
  return parts[1 : most - 1] || substr(x, case when most = 1 then 1 else regexp_instr(x, pattern, 1, most - 1, 1) end);
end $$;

create function sluice._regexp_extract(x text, pattern text, number integer default 1) returns text language plpgsql immutable strict parallel safe as $$
declare
  groups text[] := regexp_match(x, pattern);
begin
  if groups is null then return ''; end if;
  if number not between 0 and cardinality(groups) then
    raise invalid_parameter_value using message = format('the pattern has no group %s', number);
  end if;
  return coalesce(regexp_substr(x, pattern, 1, 1, '', number), '');
end $$;

create function sluice._substring(x text, start bigint, length bigint default 1073741823) returns text language sql immutable parallel safe
return case when start is not null and length is not null then
  substr(x, (case when start < 0 then char_length(x) + start + 1 else greatest(start, 1) end)::integer, greatest(length, 0)::integer) end;

-- Nested data, which is an array or jsonb here.

create function sluice._json(x text) returns jsonb language sql stable return sluice._try_cast(x, null::jsonb, 'jsonb');

create function sluice._item(x anyarray, index bigint) returns anyelement language sql immutable parallel safe as 'select x[array_lower(x, 1) + index]';
create function sluice._item(x jsonb, index bigint) returns jsonb language sql immutable parallel safe
return case when index >= 0 and jsonb_typeof(x) = 'array' then x -> index::integer end;
create function sluice._item(x jsonb, name text) returns jsonb language sql immutable parallel safe
return case when jsonb_typeof(x) = 'object' then coalesce(x -> name, (select value from jsonb_each(x) where lower(key) = lower(name) limit 1)) end;
create function sluice._item(x text, name text) returns jsonb language sql stable return sluice._item(sluice._json(x), name);
create function sluice._item(x anynonarray, name text) returns jsonb language sql stable parallel safe as 'select sluice._item(to_jsonb(x), name)';

create function sluice._scalar(x anyelement) returns anyelement language sql immutable parallel safe as 'select x';
create function sluice._scalar(x jsonb) returns text language sql immutable parallel safe return x #>> '{}';

create function sluice.size(x anyarray) returns integer language sql immutable parallel safe as 'select cardinality(x)';
create function sluice.size(x jsonb) returns integer language sql immutable parallel safe
return case jsonb_typeof(x) when 'array' then jsonb_array_length(x) when 'object' then (select count(*)::integer from jsonb_object_keys(x)) end;

create function sluice.explode(x anyarray) returns setof anyelement language sql immutable parallel safe as 'select unnest(x)';
create function sluice.explode(x jsonb) returns setof jsonb language sql immutable parallel safe
begin atomic
  select nullif(value, 'null') from jsonb_array_elements(nullif(x, 'null'));
end;

-- Spark writes nested values without spaces.
create function sluice._get_json_object(x text, path jsonpath, many boolean) returns text language plpgsql stable strict as $$
declare
  found jsonb := jsonb_path_query_array(sluice._json(x), path, '{}', true);
begin
  if not many or jsonb_array_length(found) <= 1 then found := found -> 0; end if;
  if not many and jsonb_typeof(found) = 'string' or found = 'null' then return found #>> '{}'; end if;
  return regexp_replace(found::text, '("(?:[^"\\]|\\.)*")| ', '\1', 'g');
end $$;
