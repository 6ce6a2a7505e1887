-- What Spark's built-ins are translated to, where plain SQL will not do. Users' views depend on these functions, so a later
-- migration may replace one but never drop it. One that is a single expression is not declared strict, and is stable if
-- anything in it is, since only then can the planner inline it. With `must`, bad input is an error; without, it gives NULL.

create function sluice._raise(message text) returns text language plpgsql stable parallel safe as
$$ begin raise exception using message = coalesce(message, 'null'); end $$;

create function sluice._unread(x text, what text, must boolean) returns text language sql stable parallel safe
return case when must and x is not null then sluice._refuse('"' || x || '" is not ' || what) end;

-- Casts.

create function sluice._within(x numeric, low numeric, high numeric, must boolean) returns numeric language sql stable parallel safe
return case when x between low and high then x else sluice._unread(x::text, 'within the range of its type', must)::numeric end;

create function sluice._to_bigint(x float8) returns bigint language sql immutable parallel safe
return case when x = 'NaN' then 0 when x >= 9223372036854775807 then 9223372036854775807 when x <= -9223372036854775807 then -9223372036854775807 - 1 else x::bigint end;

create function sluice._read_whole(x text, must boolean) returns numeric language sql stable parallel safe
return case when x ~ '^[ \t-\r]*[-+]?[0-9]{1,255}[ \t-\r]*$' then x else sluice._unread(x, 'a whole number', must) end::numeric;

create function sluice._read_decimal(x text, must boolean) returns numeric language sql stable parallel safe
return case when x ~ '^[ \t-\r]*[-+]?([0-9]{1,255}\.?[0-9]{0,255}|\.[0-9]{1,255})([eE][-+]?[0-9]{1,3})?[ \t-\r]*$' then x else sluice._unread(x, 'a number', must) end::numeric;

create function sluice._read_odd_double(x text, must boolean) returns float8 language plpgsql stable strict parallel safe as $$
declare
  n numeric := sluice._read_decimal(regexp_replace(x, '(?<=[0-9.])[dDfF]\s*$', ''), false);
begin
  if x ~* '^\s*([-+]?inf(inity)?|nan)\s*$' then return x::float8; end if;
  if n is null then return sluice._unread(x, 'a number', must); end if;
  return case when abs(n) > 1.7976931348623157e308 then sign(n) * 'Infinity'::float8 when abs(n) < 5e-324 then 0 else n::float8 end;
end $$;

create function sluice._read_double(x text, must boolean) returns float8 language sql stable parallel safe
return case when x ~ '^-?[0-9]{1,99}(\.[0-9]{1,99})?$' then x::float8 else sluice._read_odd_double(x, must) end;

-- Text beside whole numbers. Spark refuses a fraction in ANSI mode and cuts it off otherwise. This refuses one only where that would change the answer.
create function sluice._beside_whole(x text, numbers numeric[]) returns numeric language sql stable parallel safe
return case when strpos(x, '.') > 0 and trunc(sluice._read_decimal(x, true)) = any (numbers) and x !~ '\.0*\s*$'
  then sluice._unread(x, 'a whole number. To compare it as it is, cast it to DOUBLE', true)::numeric else sluice._read_decimal(x, true) end;

create function sluice._read_boolean(x text, must boolean) returns boolean language sql stable parallel safe
return case when x ~* '^\s*(t|true|y|yes|1)\s*$' then true when x ~* '^\s*(f|false|n|no|0)\s*$' then false else sluice._unread(x, 'true or false', must)::boolean end;

create function sluice._day(y integer, m integer, d integer) returns date language sql immutable parallel safe
return case when y > 0 and m between 1 and 12 then case when d between 1 and extract(day from sluice._last_day(make_date(y, m, 1))) then make_date(y, m, d) end end;

create function sluice._read_odd_date(x text, must boolean) returns date language plpgsql stable strict parallel safe as $$
declare
  part text[] := regexp_match(x, '^\s*\+?([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2})(?:[ T].*)?)?)?\s*$');
begin
  return coalesce(sluice._day(part[1]::integer, coalesce(part[2], '1')::integer, coalesce(part[3], '1')::integer), sluice._unread(x, 'an ISO date', must)::date);
end $$;

create function sluice._read_date(x text, must boolean) returns date language sql stable parallel safe
return case when x ~ '^[1-9][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])$' then x::date else sluice._read_odd_date(x, must) end;

-- A zone of Java's as PostgreSQL names it. There, an offset has the other sign, and CET never has summer time.
create function sluice._zone(name text) returns text language plpgsql immutable strict parallel safe as $$
declare
  part text[] := regexp_match(name, '^(?:UTC?|GMT)?([-+])([0-9]{1,2}):?([0-9]{1,2})?(?::?([0-9]{2}))?$');
begin
  if part is not null then
    return format('UTC%s%s:%s:%s', translate(part[1], '+-', '-+'), part[2], lpad(coalesce(part[3], '0'), 2, '0'), coalesce(part[4], '00'));
  end if;
  return coalesce('{"Z": "UTC", "UT": "UTC", "CET": "Europe/Brussels", "MET": "Europe/Brussels", "EET": "Europe/Athens", "WET": "Europe/Lisbon",
    "ACT": "Australia/Darwin", "AET": "Australia/Sydney", "AGT": "America/Argentina/Buenos_Aires", "ART": "Africa/Cairo",
    "AST": "America/Anchorage", "BET": "America/Sao_Paulo", "BST": "Asia/Dhaka", "CAT": "Africa/Harare", "CNT": "America/St_Johns",
    "CST": "America/Chicago", "CTT": "Asia/Shanghai", "EAT": "Africa/Addis_Ababa", "ECT": "Europe/Paris", "IST": "Asia/Kolkata",
    "IET": "America/Indiana/Indianapolis", "JST": "Asia/Tokyo", "MIT": "Pacific/Apia", "NET": "Asia/Yerevan", "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi", "PNT": "America/Phoenix", "PRT": "America/Puerto_Rico", "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal", "VST": "Asia/Ho_Chi_Minh"}'::jsonb ->> name, name);
end $$;

-- Of a clock time that a day has twice, Java takes the first and PostgreSQL the second.
create function sluice._instant(clock timestamp, zone text) returns timestamptz language sql immutable parallel safe
return case when timezone(zone, timezone('UTC', timezone('UTC', timezone(zone, clock - interval '3 hours')) + interval '3 hours')) = clock
  then timezone('UTC', timezone('UTC', timezone(zone, clock - interval '3 hours')) + interval '3 hours') else timezone(zone, clock) end;

create function sluice._instant(clock timestamp) returns timestamptz language sql stable parallel safe
return case when ((clock - interval '3 hours')::timestamptz + interval '3 hours')::timestamp = clock
  then (clock - interval '3 hours')::timestamptz + interval '3 hours' else clock::timestamptz end;

-- The clock time that a text has, and its zone. Decimals past the sixth are cut off, where PostgreSQL would round.
create function sluice._read_clock(x text, out clock timestamp, out zone text) language plpgsql immutable strict parallel safe as $$
declare
  part text[] := regexp_match(x, '^\s*\+?([0-9]{4})(?:-([0-9]{1,2})(?:-([0-9]{1,2})(?:[ T]([01]?[0-9]|2[0-3])(?::([0-5]?[0-9])(?::([0-5]?[0-9])(\.[0-9]*)? *'
    '(Z|UTC?|GMT|(?:UTC?|GMT)?[-+](?:0?[0-9]|1[0-8])(?::?[0-5]?[0-9])?|(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[-+_/A-Za-z0-9]+|[CEMP]ST|[CEMW]ET|[IJ]ST)?)?)?)?)?)?\s*$');
begin
  clock := sluice._day(part[1]::integer, coalesce(part[2], '1')::integer, coalesce(part[3], '1')::integer)
    + make_time(coalesce(part[4], '0')::integer, coalesce(part[5], '0')::integer, (coalesce(part[6], '0') || coalesce(left(part[7], 7), ''))::float8);
  zone := sluice._zone(part[8]);
end $$;

create function sluice._read_odd_timestamp(x text, must boolean) returns timestamptz language plpgsql stable strict parallel safe as $$
declare
  read record := sluice._read_clock(x);
begin
  if read.clock is null then return sluice._unread(x, 'an ISO date and time', must); end if;
  return case when read.zone is null then sluice._instant(read.clock) else sluice._instant(read.clock, read.zone) end;
end $$;

create function sluice._read_timestamp(x text, must boolean) returns timestamptz language sql stable parallel safe
return case when x ~ '^[1-9][0-9]{3}-(0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])[ T]((0[4-9]|1[0-9]|2[0-2]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?|([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?(Z|[-+]0[0-9]:[03]0))$'
  then x::timestamptz else sluice._read_odd_timestamp(x, must) end;

create function sluice._read_timestamp_ntz(x text, must boolean) returns timestamp language sql stable parallel safe
return coalesce((sluice._read_clock(x)).clock, sluice._unread(x, 'an ISO date and time', must)::timestamp);

create function sluice._read_interval(x text, first text, last text) returns interval language plpgsql stable strict parallel safe as $$
declare
  bare text := regexp_replace(x, '^\s*interval\s+''(.*)''.*$', '\1', 'i');
  units text[] := '{year,month,day,hour,minute,second}';
  numbers text[] := regexp_split_to_array(btrim(bare, ' +-'), '[-: ]');
  sum interval := '0';
begin
  units := units[array_position(units, first) : array_position(units, last)];
  if bare !~ '^\s*[-+]?[0-9]+([-: ][0-9]+)*(\.[0-9]+)?\s*$' or cardinality(numbers) <> cardinality(units) then
    return sluice._unread(x, format('an interval of %s to %s', first, last), true);
  end if;
  for at in 1 .. cardinality(units) loop sum := sum + (numbers[at] || ' ' || units[at])::interval; end loop;
  return case when bare ~ '^\s*-' then -sum else sum end;
end $$;

create function sluice._from_micros(n bigint) returns timestamptz language sql immutable parallel safe
return timezone('UTC', timestamp '1970-01-01' + n / 86400000000 * interval '1 day' + n % 86400000000 * interval '1 microsecond');

-- Values as text. `x` is PostgreSQL's text of a double, which has the same digits as Java's.
create function sluice._double_text(x text) returns text language sql immutable parallel safe
return case
  when x ~ '^-?[0-9]{1,7}$' then x || '.0'
  when x ~ '^(-?[0-9]{1,7}\.[0-9]+|NaN|-?Infinity)$' and x !~ '^-?0\.000' then x
  else regexp_replace(regexp_replace(ltrim(to_char(x::numeric, '9.99999999999999999EEEE')), '(\.[0-9](?:[0-9]*[1-9])?)0*e', '\1E'), 'E\+?(-?)0*', 'E\1') end;

create function sluice._timestamp_text(x timestamp) returns text language sql stable parallel safe
return rtrim(rtrim(to_char(x, 'YYYY-MM-DD HH24:MI:SS.US'), '0'), '.');

create function sluice._interval_text(x interval, first text, last text) returns text language plpgsql immutable parallel safe as $$
declare
  units text[] := '{year,month,day,hour,minute,second}';
  sizes numeric[] := '{12,1,86400,3600,60,1}';
  months numeric := extract(year from x) * 12 + extract(month from x);
  rest numeric := case when first in ('year', 'month') then months else extract(epoch from x) end;
  written text := case when rest < 0 then '-' else '' end;
  amount numeric;
begin
  if x is null then return null; end if;
  if first is null then
    return coalesce((select string_agg(trim_scale(n) || ' ' || unit || 's', ' ') from unnest(units) as unit, lateral (select date_part(unit, x)::numeric) as part (n) where n <> 0), '0 seconds');
  end if;
  rest := abs(rest);
  for at in array_position(units, first) .. array_position(units, last) loop
    amount := case when at = 6 then trim_scale(rest) else div(rest, sizes[at]) end;
    rest := rest % sizes[at];
    written := written || case when units[at] = first then '' when at = 2 then '-' when at = 4 then ' ' else ':' end || case when at > 3 and amount < 10 then '0' else '' end || amount;
  end loop;
  return format('INTERVAL %L %s', written, upper(first || case when last = first then '' else ' to ' || last end));
end $$;

-- Dates.

create function sluice._make_timestamp(y integer, m integer, d integer, h integer, mi integer, s float8) returns timestamp language sql stable parallel safe
return make_timestamp(y, m, d, sluice._within(h, 0, 23, true)::integer, mi, s);

-- The day, and the time that has passed in it, which on a day when clocks change is not what they show.
create function sluice._elapsed(x timestamptz) returns timestamp language sql stable parallel safe
return x::date + (x - x::date::timestamptz);

create function sluice._unit(name text) returns text language sql immutable parallel safe
return case when lower(name) ~ '^(year|quarter|month|week|day|hour|minute|(milli|micro)?second)$' then lower(name)
  else '{"yyyy": "year", "yy": "year", "mm": "month", "mon": "month", "dd": "day"}'::jsonb ->> lower(name) end;

create function sluice._next_day(x date, name text) returns date language sql stable parallel safe
return x + 1 + (coalesce(
  (array_position('{mo,mon,monday,tu,tue,tuesday,we,wed,wednesday,th,thu,thursday,fr,fri,friday,sa,sat,saturday,su,sun,sunday}', lower(name)) + 2) / 3,
  sluice._unread(name, 'a day of the week', true)::integer) - extract(isodow from x)::integer + 6) % 7;

-- Numbers. Where PostgreSQL raises an error, Spark gives NaN, an infinity or NULL.

create function sluice._in_range(x float8, low float8, high float8) returns float8 language sql immutable parallel safe
return case when x < low or x > high then 'NaN' else x end;

create function sluice._positive(x float8) returns float8 language sql immutable parallel safe return case when x > 0 then x end;

create function sluice._reciprocal(x float8) returns float8 language sql immutable parallel safe return case when x = 0 then 'Infinity' else 1 / x end;

create function sluice._exp(x float8) returns float8 language sql immutable parallel safe
return case when x = 'NaN' then x when x > 709.782712893384 then 'Infinity' when x < -745 then 0 else exp(x) end;

create function sluice._expm1(x float8) returns float8 language sql immutable parallel safe
return case when abs(x) < 1 then 2 * sinh(x / 2) * exp(x / 2) else sluice._exp(x) - 1 end;

create function sluice._log1p(x float8) returns float8 language sql immutable parallel safe
return case when abs(x) < 1 then 2 * atanh(x / (2 + x)) else ln(sluice._positive(1 + x)) end;

create function sluice._logarithm(base float8, x float8) returns float8 language sql immutable parallel safe
return case when base = 1 then ln(sluice._positive(x)) * 'Infinity' else ln(sluice._positive(x)) / ln(sluice._positive(base)) end;

create function sluice._power(x float8, y float8) returns float8 language sql immutable parallel safe
return case
  when x = 0 and y < 0 then 'Infinity'
  when x < 0 and y <> trunc(y) then 'NaN'
  when x = 0 or 'NaN' in (x, y) or abs(y * ln(abs(x))) < 709.78 then power(x, y)
  else sluice._exp(y * ln(abs(x))) * case when x < 0 and y / 2 <> trunc(y / 2) then -1 else 1 end end;

-- All the digits of the binary number, of which its text has only enough to tell it from its neighbours.
create function sluice._exactly(x float8) returns numeric language plpgsql immutable strict parallel safe as $$
declare
  bits bigint := ('x' || encode(float8send(x), 'hex'))::bit(64)::bigint;
  exponent integer := ((bits >> 52) & 2047) - 1075;
  digits numeric := ((bits & 4503599627370495) + 4503599627370496) * case when x < 0 then -1 else 1 end;
begin
  if exponent not between -150 and 971 then return x::text::numeric; end if;
  return case when exponent >= 0 then digits * trunc(2::numeric ^ exponent) else digits * trunc(5::numeric ^ -exponent) * ('1e' || exponent)::numeric end;
end $$;

create function sluice._remainder(x float8, y float8) returns float8 language sql immutable parallel safe
return (sluice._exactly(x) % sluice._exactly(y))::float8;

create function sluice._floor(x numeric, places integer) returns numeric language sql immutable parallel safe
return trunc(x, places) - case when trunc(x, places) > x then round(10::numeric ^ -places, places) else 0 end;

create function sluice._ceil(x numeric, places integer) returns numeric language sql immutable parallel safe return -sluice._floor(-x, places);

create function sluice._bround(x numeric, places integer) returns numeric language sql immutable parallel safe
return case when round(x, places) <> trunc(x, places) and abs(x - trunc(x, places)) = abs(round(x, places) - x) then 2 * round(x * 0.5, places) else round(x, places) end;

create function sluice._width_bucket(x float8, low float8, high float8, buckets integer) returns bigint language sql immutable parallel safe
return case when buckets > 0 and low <> high and x <> 'NaN' and abs(low) + abs(high) < 'Infinity' then width_bucket(x, low, high, buckets) end;

create function sluice._conv(x text, from_base integer, to_base integer) returns text language plpgsql immutable strict parallel safe as $$
declare
  digits text := '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ';
  negative boolean := btrim(x) like '-%';
  n numeric := 0;
  digit text;
  written text := '';
begin
  if from_base not between 2 and 36 or abs(to_base) not between 2 and 36 or btrim(x) = '' then return null; end if;
  foreach digit in array string_to_array(upper(substr(btrim(x), 1 + negative::integer)), null) loop
    exit when strpos(digits, digit) not between 1 and from_base;
    n := least(n * from_base + strpos(digits, digit) - 1, 18446744073709551615);
  end loop;
  if to_base > 0 and negative then n := case when n > 9223372036854775807 then 18446744073709551615 else (18446744073709551616 - n) % 18446744073709551616 end; end if;
  if to_base < 0 and n > 9223372036854775807 then n := 18446744073709551616 - n; negative := true; end if;
  loop
    written := substr(digits, (n % abs(to_base))::integer + 1, 1) || written;
    n := div(n, abs(to_base));
    exit when n = 0;
  end loop;
  return case when negative and to_base < 0 then '-' else '' end || written;
end $$;

-- Numbers as text.

create function sluice._decimal_format(x numeric, digits integer, fewest integer, most integer, grouped boolean) returns text language plpgsql immutable strict parallel safe as $$
declare
  rounded text := abs(sluice._bround(x, most))::text;
  whole text := ltrim(split_part(rounded, '.', 1), '0');
  fraction text := rtrim(split_part(rounded, '.', 2), '0');
begin
  if rounded ~ '[a-z]' then return replace(x::text, 'Infinity', '∞'); end if;
  whole := lpad(whole, greatest(length(whole), digits, (fraction = '' and fewest = 0)::integer), '0');
  if grouped then whole := regexp_replace(whole, '([0-9])(?=(?:[0-9]{3})+$)', '\1,', 'g'); end if;
  return case when x < 0 then '-' else '' end || whole || rtrim('.' || rpad(fraction, greatest(length(fraction), fewest), '0'), '.');
end $$;

create function sluice._format_number(x numeric, places integer) returns text language sql immutable parallel safe
return case when places >= 0 then sluice._decimal_format(x, 1, places, places, true) end;

create function sluice._pad(x text, width integer, flags text) returns text language sql immutable parallel safe
return case
  when length(x) >= width then x
  when strpos(flags, '-') > 0 then rpad(x, width)
  when strpos(flags, '0') > 0 and x <> 'null' then regexp_replace(x, '^[-+ ]?', '\&' || repeat('0', width - length(x)))
  else lpad(x, width) end;

-- `whole` is the format's digits and commas before the point, and `places` is -1 where it has no point.
create function sluice._number_text(x numeric, before text, currency text, whole text, places integer, currency_after text, after text)
returns text language plpgsql immutable strict parallel safe as $$
declare
  digits text := ltrim(split_part(abs(x)::text, '.', 1), '0');
  fraction text := split_part(trim_scale(abs(x))::text, '.', 2);
  room integer := length(replace(whole, ',', ''));
  fits boolean := length(digits) <= room and length(fraction) <= greatest(places, 0);
  written text := '';
  sign text := case when x < 0 then '-' when 'S' in (before, after) then '+' else ' ' end;
begin
  if digits = '' and room > 0 then digits := '0'; end if;
  digits := case when not fits then repeat('#', room) else lpad(digits, room, case when whole like '0%' then '0' else ' ' end) end;
  for at in 1 .. length(whole) loop
    if substr(whole, at, 1) = ',' then
      written := written || case when btrim(written) = '' or not fits then ' ' else ',' end;
    else
      written := written || left(digits, 1);
      digits := substr(digits, 2);
    end if;
  end loop;
  if places >= 0 then written := written || case when places = 0 then ' ' else '.' end || case when fits then rpad(fraction, places, '0') else repeat('#', places) end; end if;
  if before <> '' or after = 'PR' and x < 0 then
    sign := case when after = 'PR' then '<' else sign end;
    written := case when currency = '' then regexp_replace(written, '^ *', '\&' || sign) else sign || currency || written end;
  else
    written := currency || written;
  end if;
  return written || currency_after || case when after = 'PR' then case when x < 0 then '>' else '  ' end when after = '' then '' else sign end;
end $$;

create function sluice._number_by_format(x text, pattern text, must boolean) returns numeric language sql stable parallel safe
return case when x ~ pattern then case when x ~ '[-<]' then '-' else '' end || regexp_replace(x, '[^0-9.]', '', 'g') else sluice._unread(x, 'a number of this format', must) end::numeric;

-- Text.

create function sluice._character(n bigint) returns text language sql immutable parallel safe
return case when n < 0 then '' else chr((n % 256)::integer) end;

create function sluice._find_in_set(x text, list text) returns integer language sql immutable parallel safe
return case when x is not null and list is not null then coalesce(array_position(string_to_array(list || ',', ','), x) % (cardinality(string_to_array(list || ',', ','))), 0) end;

create function sluice._initcap(x text) returns text language sql immutable strict parallel safe
return array_to_string(array(select upper(left(word, 1)) || lower(substr(word, 2)) from unnest(string_to_array(x, ' ')) as word), ' ');

create function sluice._locate(part text, x text, start integer) returns integer language sql immutable parallel safe
return case when start is null then 0 when x is null or part is null then null when start < 1 then 0 when part = '' then 1
  else coalesce(nullif(strpos(substr(x, start), part), 0) + start - 1, 0) end;

create function sluice._overlay(x text, part text, start integer, count integer) returns text language sql immutable parallel safe
return sluice._substring(x, 1, start - 1) || part || sluice._substring(x, start + case when count < 0 then length(part) else count end);

create function sluice._subbytes(x bytea, start integer, count integer) returns bytea language sql immutable parallel safe
return case when start is not null and count is not null then substr(x, case when start < 0 then length(x) + start + 1 else greatest(start, 1) end, greatest(count, 0)) end;

-- The places of a longer delimiter may overlap.
create function sluice._up_to_place(x text, delimiter text, count integer) returns text language sql immutable parallel safe
return coalesce((select left(x, at - 1) from generate_series(1, length(x)) as at where substr(x, at, length(delimiter)) = delimiter offset count - 1 limit 1), x);

create function sluice._substring_index(x text, delimiter text, count integer) returns text language sql immutable parallel safe
return case when x is null or delimiter is null or count is null then null when delimiter = '' or count = 0 then ''
  when length(delimiter) > 1 and count > 0 then sluice._up_to_place(x, delimiter, count)
  when length(delimiter) > 1 then reverse(sluice._up_to_place(reverse(x), reverse(delimiter), -count))
  when count >= 0 then array_to_string((string_to_array(x, delimiter))[:count], delimiter)
  else reverse(array_to_string((string_to_array(reverse(x), reverse(delimiter)))[:-count], reverse(delimiter))) end;

create function sluice._levenshtein(a text, b text, most integer) returns integer language plpgsql immutable strict parallel safe as $$
declare
  xs text[] := string_to_array(a, null);
  ys text[] := string_to_array(b, null);
  costs integer[] := array(select generate_series(0, length(b)));
  diagonal integer;
  above integer;
begin
  for i in 1 .. length(a) loop
    diagonal := costs[1];
    costs[1] := i;
    for j in 1 .. length(b) loop
      above := costs[j + 1];
      costs[j + 1] := least(above + 1, costs[j] + 1, diagonal + (xs[i] <> ys[j])::integer);
      diagonal := above;
    end loop;
  end loop;
  return case when costs[length(b) + 1] > most then -1 else costs[length(b) + 1] end;
end $$;

create function sluice._luhn_check(x text) returns boolean language sql immutable strict parallel safe
return case when x ~ '^[0-9]+$' then (
  select sum(case when at % 2 = 0 then translate(digit, '0123456789', '0246813579') else digit end::integer) % 10 = 0
  from unnest(string_to_array(reverse(x), null)) with ordinality as digits (digit, at)) else false end;

create function sluice._mask(x text, capital text, small text, digit text, other text) returns text language sql immutable parallel safe
return case when x is not null then array_to_string(array(
  select coalesce(case when c <> lower(c) then capital when c <> upper(c) or c = 'ß' then small when c ~ '[0-9]' then digit else other end, c)
  from unnest(string_to_array(x, null)) as c), '') end;

create function sluice._soundex(x text) returns text language sql immutable parallel safe
return case when x !~ '^[A-Za-z]' then x else upper(left(x, 1)) || rpad(replace(substr(regexp_replace(
  translate(upper(left(x, 1)), 'ABCDEFGHIJKLMNOPQRSTUVWXYZ', '01230127022455012623017202')
    || translate(regexp_replace(upper(substr(x, 2)), '[^A-Z]', 'A', 'g'), 'ABCDEFGIJKLMNOPQRSTUVXYZHW', '012301202245501262301202'),
  '(.)\1+', '\1', 'g'), 2), '0', ''), 3, '0') end;

create function sluice._unbase64(x text) returns bytea language plpgsql immutable strict parallel safe as $$
declare
  bare text := regexp_replace(x, '[^A-Za-z0-9+/]', '', 'g');
begin
  return decode(bare || repeat('=', (4 - length(bare) % 4) % 4), 'base64');
end $$;

create function sluice._unhex(x text) returns bytea language sql immutable parallel safe
return case when x ~ '^[0-9a-fA-F]*$' then decode(repeat('0', length(x) % 2) || x, 'hex') end;

create function sluice._url_encode(x text) returns text language sql stable strict parallel safe
return array_to_string(array(
  select case when c ~ '[-A-Za-z0-9.*_]' then c when c = ' ' then '+' else upper(regexp_replace(encode(convert_to(c, 'UTF8'), 'hex'), '..', '%\&', 'g')) end
  from unnest(string_to_array(x, null)) as c), '');

create function sluice._url_decode(x text) returns text language sql stable strict parallel safe
return case when x ~ '%(?![0-9a-fA-F]{2})' then sluice._unread(x, 'encoded as in a URL', true) else convert_from(coalesce((
  select string_agg(case when part[1] is null then convert_to(replace(part[2], '+', ' '), 'UTF8') else decode(part[1], 'hex') end, '')
  from regexp_matches(x, '%(..)|([^%]+)', 'g') as part), ''), 'UTF8') end;

create function sluice._url_part(x text, name text) returns text language plpgsql stable strict parallel safe as $$
declare
  part text[] := regexp_match(x, '^(?:([A-Za-z][-+.A-Za-z0-9]*):)?(?://([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$');
begin
  if x ~ '[\s"<>\\^`{|}]|%(?![0-9a-fA-F]{2})' then return null; end if;
  -- As in mailto:, where all after the colon is one piece.
  if part[1] is not null and part[2] is null and part[3] !~ '^/' then part[3] := null; part[4] := null; end if;
  return case name
    when 'PROTOCOL' then part[1] when 'AUTHORITY' then nullif(part[2], '') when 'PATH' then part[3] when 'QUERY' then part[4] when 'REF' then part[5]
    when 'FILE' then part[3] || coalesce('?' || part[4], '')
    when 'HOST' then substring(part[2] from '^(?:[^@]*@)?(\[.*\]|[-.A-Za-z0-9]+)(?::[0-9]*)?$')
    when 'USERINFO' then substring(part[2] from '^([^@]*)@') end;
end $$;

create function sluice._url_parameter(x text, name text, key text) returns text language sql stable strict parallel safe
return (select substr(pair, length(key) + 2) from unnest(string_to_array(sluice._url_part(x, name), '&')) as pair where name = 'QUERY' and starts_with(pair, key || '=') limit 1);

-- Regular expressions. A constant one is translated before the query is sent; these two serve those from a column.

create function sluice._java_regex(pattern text, picks boolean) returns text language plpgsql immutable strict parallel safe as $$
declare
  piece text;
  inside boolean := false;
  translated text := '';
begin
  for piece in select part[1] from regexp_matches(pattern, '\\.|\[\^?\]?|&&|\(\?[a-z]+\)|\(\?.|[*+?}][+?]|.', 'g') as part loop
    if piece ~ '^\\[^dDwWsSbBAtnrfu1-9\W_]' or inside and piece ~ '^(\[|&&)'
      or not inside and (piece ~ '^([*+?}]\+|\(\?[^:=!<])' and piece <> '(?i)' or picks and piece ~ '^(\||[*+?}]\?)$') then
      raise invalid_regular_expression using message = format('%s in the regular expression "%s" is supported only where that is a constant', piece, pattern);
    end if;
    inside := case when piece ~ '^\[' then true when piece = ']' then false else inside end;
    translated := translated || coalesce(case when inside then '{"\\d": "0-9", "\\w": "a-zA-Z0-9_"}' else
      '{"\\d": "[0-9]", "\\D": "[^0-9]", "\\w": "[a-zA-Z0-9_]", "\\W": "[^a-zA-Z0-9_]", "\\b": "\\y", "\\B": "\\Y", ".": "[^\\n\\r]", "$": "(?=\\r?\\n?$)"}'
      end::jsonb ->> piece, piece);
  end loop;
  return translated;
end $$;

create function sluice._java_replacement(x text) returns text language sql immutable strict parallel safe
return array_to_string(array(
  select case when part[1] = '$0' then '\&' when part[1] ~ '^\$.' then '\' || right(part[1], 1) else replace(right(part[1], 1), '\', '\\') end
  from regexp_matches(x, '\\.|\$[0-9]|.', 'g') as part), '');

create function sluice._group(x text, pattern text, number integer) returns text language sql immutable parallel safe
return coalesce(regexp_substr(x, pattern, 1, 1, '', number), left(x, 0));

create function sluice._groups(x text, pattern text, number integer) returns text[] language sql immutable strict parallel safe
return array(select coalesce(regexp_substr(x, pattern, 1, at, '', number), '') from generate_series(1, regexp_count(x, pattern)) as at);

create function sluice._split_like_java(x text, pattern text, most integer) returns text[] language plpgsql immutable strict parallel safe as $$
declare
  parts text[] := '{}';
  done integer := 1;
  search integer := 1;
  starts integer;
  ends integer;
begin
  if x = '' then return '{""}'; end if;
  while search <= length(x) + (pattern <> '')::integer and (most <= 0 or cardinality(parts) < most - 1) loop
    starts := regexp_instr(x, pattern, search);
    exit when starts = 0;
    ends := regexp_instr(x, pattern, search, 1, 1);
    if ends > 1 then parts := parts || substr(x, done, starts - done); done := ends; end if;
    search := greatest(ends, starts + 1);
  end loop;
  return parts || substr(x, done);
end $$;

-- Hashes. PostgreSQL has no arithmetic that wraps around, so a word of 32 bits is held in a bigint, and one of 64 in a numeric.

create function sluice._reversed(x bytea) returns bytea language sql immutable parallel safe
return decode(regexp_replace(reverse(encode(x, 'hex')), '(.)(.)', '\2\1', 'g'), 'hex');

create function sluice._word(x bytea, at integer) returns bigint language sql immutable parallel safe
return get_byte(x, at) | (get_byte(x, at + 1) << 8) | (get_byte(x, at + 2) << 16) | (get_byte(x, at + 3)::bigint << 24);

create function sluice._rotate32(x bigint, by integer) returns bigint language sql immutable parallel safe return ((x << by) | (x >> (32 - by))) & 4294967295;

create function sluice._times32(a bigint, b bigint) returns bigint language sql immutable parallel safe
return (a * (b & 65535) + ((a * (b >> 16)) << 48 >> 32)) & 4294967295;

create function sluice._rotate64(x bigint, by integer) returns bigint language sql immutable parallel safe
return (x << by) | ((x >> (64 - by)) & ~(-1::bigint << by));

create function sluice._wrap64(x numeric) returns bigint language sql immutable parallel safe
return ((x % 18446744073709551616 + 27670116110564327424) % 18446744073709551616 - 9223372036854775808)::bigint;

create function sluice._sha2(x bytea, bits integer) returns text language sql immutable parallel safe
return encode(case bits when 224 then sha224(x) when 0 then sha256(x) when 256 then sha256(x) when 384 then sha384(x) when 512 then sha512(x) end, 'hex');

create function sluice._crc32(x bytea) returns bigint language plpgsql immutable strict parallel safe as $$
declare
  sum bigint := 4294967295;
begin
  for at in 0 .. length(x) - 1 loop
    sum := sum # get_byte(x, at);
    for step in 1 .. 8 loop sum := (sum >> 1) # (3988292384 * (sum & 1)); end loop;
  end loop;
  return sum # 4294967295;
end $$;

create function sluice._sha1(x bytea) returns text language plpgsql immutable strict parallel safe as $$
declare
  padded bytea := x || '\x80'::bytea || decode(repeat('00', (119 - length(x) % 64) % 64), 'hex') || int8send(length(x) * 8::bigint);
  state bigint[] := '{1732584193,4023233417,2562383102,271733878,3285377520}';
  words bigint[] := array_fill(0, '{80}');
  a bigint; b bigint; c bigint; d bigint; e bigint; next bigint;
begin
  for block in 0 .. length(padded) - 1 by 64 loop
    a := state[1]; b := state[2]; c := state[3]; d := state[4]; e := state[5];
    for i in 1 .. 80 loop
      next := case when i <= 16 then ('x' || encode(substr(padded, block + 4 * i - 3, 4), 'hex'))::bit(32)::bigint
        else words[i - 3] # words[i - 8] # words[i - 14] # words[i - 16] end;
      words[i] := case when i <= 16 then next else sluice._rotate32(next, 1) end;
      next := (sluice._rotate32(a, 5) + e + words[i] + case (i - 1) / 20
        when 0 then (d # (b & (c # d))) + 1518500249 when 1 then (b # c # d) + 1859775393
        when 2 then ((b & c) | (d & (b | c))) + 2400959708 else (b # c # d) + 3395469782 end) & 4294967295;
      e := d; d := c; c := sluice._rotate32(b, 30); b := a; a := next;
    end loop;
    state := array[(state[1] + a) & 4294967295, (state[2] + b) & 4294967295, (state[3] + c) & 4294967295, (state[4] + d) & 4294967295, (state[5] + e) & 4294967295];
  end loop;
  return (select string_agg(lpad(to_hex(word), 8, '0'), '') from unnest(state) as word);
end $$;

-- Spark's variant, which takes each byte after the last whole word as a word with a sign.
create function sluice._murmur3(parts bytea[]) returns integer language plpgsql immutable parallel safe as $$
declare
  h bigint := 42;
  x bytea;
  k bigint;
  at integer;
begin
  foreach x in array array_remove(coalesce(parts, '{}'), null) loop
    at := 0;
    while at < length(x) loop
      if at + 4 <= length(x) then k := sluice._word(x, at); at := at + 4;
      else k := (get_byte(x, at)::bigint << 56 >> 56) & 4294967295; at := at + 1;
      end if;
      k := sluice._times32(k, 3432918353);
      k := sluice._rotate32(k, 15);
      h := h # sluice._times32(k, 461845907);
      h := (sluice._rotate32(h, 13) * 5 + 3864292196) & 4294967295;
    end loop;
    h := h # length(x);
    h := sluice._times32(h # (h >> 16), 2246822507);
    h := sluice._times32(h # (h >> 13), 3266489909);
    h := h # (h >> 16);
  end loop;
  return h::bit(32)::integer;
end $$;

create function sluice._xxhash64(parts bytea[]) returns bigint language plpgsql immutable parallel safe as $$
declare
  p1 constant numeric := 11400714785074694791; p2 constant numeric := 14029467366897019727; p3 constant numeric := 1609587929392839161;
  p4 constant numeric := 9650029242287828579; p5 constant numeric := 2870177450012600261;
  h bigint := 42;
  lanes bigint[];
  lane bigint;
  x bytea;
  at integer;
begin
  foreach x in array array_remove(coalesce(parts, '{}'), null) loop
    at := 0;
    if length(x) < 32 then
      h := sluice._wrap64(h + p5);
    else
      lanes := array[sluice._wrap64(h + p1 + p2), sluice._wrap64(h + p2), h, sluice._wrap64(h - p1)];
      while at < length(x) / 32 * 32 loop
        lane := sluice._wrap64(lanes[at / 8 % 4 + 1] + (sluice._word(x, at) | (sluice._word(x, at + 4) << 32)) * p2);
        lanes[at / 8 % 4 + 1] := sluice._wrap64(sluice._rotate64(lane, 31) * p1);
        at := at + 8;
      end loop;
      h := sluice._wrap64(sluice._rotate64(lanes[1], 1)::numeric + sluice._rotate64(lanes[2], 7) + sluice._rotate64(lanes[3], 12) + sluice._rotate64(lanes[4], 18));
      foreach lane in array lanes loop
        lane := sluice._wrap64(lane * p2);
        h := sluice._wrap64((h # sluice._wrap64(sluice._rotate64(lane, 31) * p1)) * p1 + p4);
      end loop;
    end if;
    h := sluice._wrap64(h::numeric + length(x));
    while at < length(x) loop
      if at + 8 <= length(x) then
        lane := sluice._wrap64((sluice._word(x, at) | (sluice._word(x, at + 4) << 32)) * p2);
        h := h # sluice._wrap64(sluice._rotate64(lane, 31) * p1);
        h := sluice._wrap64(sluice._rotate64(h, 27) * p1 + p4);
        at := at + 8;
      elsif at + 4 <= length(x) then
        h := h # sluice._wrap64(sluice._word(x, at) * p1);
        h := sluice._wrap64(sluice._rotate64(h, 23) * p2 + p3);
        at := at + 4;
      else
        h := h # sluice._wrap64(get_byte(x, at) * p5);
        h := sluice._wrap64(sluice._rotate64(h, 11) * p1);
        at := at + 1;
      end if;
    end loop;
    h := sluice._wrap64((h # ((h >> 33) & 2147483647)) * p2);
    h := sluice._wrap64((h # ((h >> 29) & 34359738367)) * p3);
    h := h # ((h >> 32) & 4294967295);
  end loop;
  return h;
end $$;

-- Arrays. Where PostgreSQL takes a NULL array for an empty one, Spark gives NULL.

create function sluice._append_all(a anyarray, b anyarray) returns anyarray language sql immutable parallel safe as
'select case when a is not null and b is not null then a || b end';

create function sluice._or_null(a anyarray, x anyelement) returns anyarray language sql immutable parallel safe as
'select case when x is not null then a end';

create function sluice._position(a anyarray, x anyelement) returns bigint language sql immutable parallel safe as
'select case when a is not null and x is not null then coalesce(array_position(a, x), 0)::bigint end';

create function sluice._repeat(x anyelement, count integer) returns anyarray language sql immutable parallel safe as
'select case when count is not null then array_fill(x, array[greatest(count, 0)]) end';

create function sluice._overlap(a anyarray, b anyarray) returns boolean language sql immutable parallel safe as
'select case when a && b then true when cardinality(a) * cardinality(b) = 0 or array_position(a || b, null) is null then a && b end';

create function sluice._element_at(a anyarray, at integer) returns anyelement language sql stable parallel safe as
$$ select a[case when at < 0 then cardinality(a) + at + 1 when at = 0 then sluice._unread('0', 'a position: they start at 1', true)::integer else at end] $$;

create function sluice._slice(a anyarray, start integer, count integer) returns anyarray language sql stable parallel safe as $$
  select case when start < -cardinality(a) then a[1:0] when start < 0 then a[cardinality(a) + start + 1 : cardinality(a) + start + sluice._within(count, 0, 2147483647, true)::bigint]
    else a[sluice._within(start, 1, 2147483647, true)::integer : start + sluice._within(count, 0, 2147483647, true)::bigint - 1] end $$;

create function sluice._insert(a anyarray, at integer, x anyelement) returns anyarray language sql stable parallel safe as $$
  select case when a is null or at is null then null
    when at < 0 then a[:cardinality(a) + at + 1] || x || array_fill(a[0], array[greatest(-at - 1 - cardinality(a), 0)]) || a[cardinality(a) + at + 2:]
    else a[:sluice._within(at, 1, 2147483647, true)::integer - 1] || array_fill(a[0], array[greatest(at - 1 - cardinality(a), 0)]) || x || a[at:] end $$;

create function sluice._distinct(a anyarray) returns anyarray language sql immutable strict parallel safe as
'select array(select x from unnest(a) with ordinality as items (x, at) group by x order by min(at))';

create function sluice._among(a anyarray, b anyarray, wanted boolean) returns anyarray language sql immutable strict parallel safe as
'select array(select x from unnest(sluice._distinct(a)) as items (x) where (array_position(b, x) is not null) = wanted)';

create function sluice._backwards(a anyarray) returns anyarray language sql immutable strict parallel safe as
'select array(select x from unnest(a) with ordinality as items (x, at) order by at desc)';

create function sluice._sequence(first bigint, last bigint, step bigint) returns bigint[] language sql stable strict parallel safe
return case when first = last then array[first] when sign(last - first) = sign(step) then array(select generate_series(first, last, step))
  else sluice._refuse(format('a step of %s does not lead from %s to %s', step, first, last))::bigint[] end;

create function sluice._sequence(first bigint, last bigint) returns bigint[] language sql stable parallel safe
return sluice._sequence(first, last, case when last < first then -1 else 1 end);

-- Each is counted from the first, so that a short month does not shift those after it.
create function sluice._moments(first anyelement, last anyelement, step interval default null) returns anyarray language plpgsql stable parallel safe as $$
declare
  stride interval := coalesce(step, case when last < first then interval '-1 day' else interval '1 day' end);
begin
  if first is null or last is null then return null; end if;
  if stride = '0' or first <> last and (last > first) <> (stride > '0') then perform sluice._refuse(format('a step of %s does not lead from %s to %s', stride, first, last)); end if;
  return array(select first + n * stride from generate_series(0, ceil(extract(epoch from last - first) / extract(epoch from stride) * 1.1)::integer + 1) as n
    where first + n * stride between symmetric first and last);
end $$;

-- Nested data.

create function sluice._items(x jsonb) returns jsonb[] language sql immutable parallel safe
return case when jsonb_typeof(x) = 'array' then array(select nullif(item, 'null') from jsonb_array_elements(x) as items (item))
  when x <> 'null' then sluice._refuse(format('%s is no array', left(x::text, 100)))::jsonb[] end;

create function sluice._texts(x jsonb) returns text[] language sql immutable strict parallel safe
return case when x <> 'null' then array(select jsonb_array_elements_text(x)) end;

create function sluice._flatten(arrays jsonb[]) returns jsonb language sql immutable strict parallel safe
return case when array_position(arrays, null) is null then to_jsonb(array(select jsonb_array_elements(each) from unnest(arrays) as each)) end;

-- With a null for each field of `shape` that it lacks, at any depth, so that equal structs are equal JSON.
create function sluice._filled(x jsonb, shape jsonb) returns jsonb language plpgsql immutable strict parallel safe as $$
begin
  if jsonb_typeof(x) <> jsonb_typeof(shape) or shape = 'null' then return x; end if;
  if jsonb_typeof(x) = 'array' then return to_jsonb(array(select sluice._filled(item, shape -> 0) from jsonb_array_elements(x) as items (item))); end if;
  return x || coalesce((select jsonb_object_agg(key, sluice._filled(x -> key, value)) from jsonb_each(shape)), '{}');
end $$;

-- A field of JSON whose shape is not known, which may be an array of objects.
create function sluice._field(x jsonb, name text) returns jsonb language sql immutable parallel safe
return case when jsonb_typeof(x) = 'array' then to_jsonb(array(select sluice._item(item, name) from jsonb_array_elements(x) as items (item))) else sluice._item(x, name) end;

create function sluice._map(keys anyarray, items anycompatiblearray) returns json language plpgsql stable strict parallel safe as $$
begin
  if cardinality(keys) <> cardinality(items) or array_position(keys, null) is not null or cardinality(sluice._distinct(keys)) < cardinality(keys) then
    perform sluice._refuse(format('a map needs one key for each value, with no NULL and none twice, and its keys are %s', left(keys::text, 200)));
  end if;
  return (select coalesce(json_object_agg(key, item), '{}') from unnest(keys, items) as entries (key, item));
end $$;

-- An exception block cannot run in a parallel worker. The cast to jsonb finds the escapes that no text can hold.
create function sluice._parse_json(x text) returns json language plpgsql immutable strict as $$
begin
  if strpos(x, '\u') > 0 then perform x::jsonb; end if;
  return x::json;
exception when data_exception then
  return null;
end $$;

create function sluice._compact(x json) returns text language sql immutable parallel safe
return regexp_replace(x::text, '("(?:[^"\\]|\\.)*")|\s+', '\1', 'g');

create function sluice._json_text(x json) returns text language sql immutable parallel safe
return case when json_typeof(x) in ('object', 'array') then sluice._compact(x)
  when json_typeof(x) = 'number' and x::text ~ '^-?[0-9]+(\.[0-9]+|(\.[0-9]+)?[eE][-+]?[0-9]{1,2})$' then sluice._double_text(x::text::float8::text) else x #>> '{}' end;

create function sluice._json_object(x json) returns json language sql immutable parallel safe return case when json_typeof(x) = 'object' then x end;

create function sluice._json_list(x json) returns json language sql stable parallel safe return case when json_typeof(x) = 'object' then json_build_array(x) else x end;

create function sluice._json_items(x json) returns jsonb[] language sql immutable parallel safe
return case when json_typeof(x) = 'array' then sluice._items(x::jsonb) end;

-- Aggregates. A strict step passes over NULL, and takes the first value as it is.

create function sluice._earlier(a anyelement, b anyelement) returns anyelement language sql immutable strict parallel safe as 'select a';
create function sluice._later(a anyelement, b anyelement) returns anyelement language sql immutable strict parallel safe as 'select b';
create aggregate sluice._first(anyelement) (sfunc = sluice._earlier, stype = anyelement, parallel = safe);
create aggregate sluice._last(anyelement) (sfunc = sluice._later, stype = anyelement, parallel = safe);

create function sluice._standard_moment(xs float8[], degree integer) returns float8 language sql immutable strict parallel safe
return (select avg((x - mean) ^ degree) / nullif(avg((x - mean) ^ 2), 0) ^ (degree / 2.0::float8) from (select x, avg(x) over () from unnest(xs) as x) as centred (x, mean));

-- What PostgreSQL cannot compute over a window, these compute from an array of the window's values.

create function sluice._place_of_extreme(keys anyarray, greatest_wins boolean) returns integer language sql immutable strict parallel safe as
'select at::integer from unnest(keys) with ordinality as items (x, at) where x is not null order by case when greatest_wins then x end desc, x limit 1';

create function sluice._percentile_cont(xs float8[], share float8, descending boolean) returns float8 language sql immutable strict parallel safe
return (select percentile_cont(case when descending then 1 - share else share end) within group (order by x) from unnest(xs) as x);

create function sluice._percentile_disc(xs anyarray, share float8, descending boolean) returns anyelement language sql immutable strict parallel safe as
'select case when descending then percentile_disc(share) within group (order by x desc) else percentile_disc(share) within group (order by x) end from unnest(xs) as x';

create function sluice._mode(xs anyarray, descending boolean) returns anyelement language sql immutable strict parallel safe as
'select case when descending then mode() within group (order by x desc) else mode() within group (order by x) end from unnest(xs) as x';
