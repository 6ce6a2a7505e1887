-- A digest of all that a materialized view's rows came from, and of those rows. NULL where Sluice cannot vouch for them.
alter table sluice._datasets add freshness text;
