-- create: the table is new

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select id,
  paid
from (
  select id, amount > 0 as paid from sales
) as flagged;

-- 2. Write
create table shop.orders (
    id integer,
    paid boolean
) partition by list (paid);
alter table shop.orders add constraint sluice_managed check (true) not valid, replica identity full;
create table shop.orders_paid_true partition of shop.orders for values in (true);
alter table shop.orders_paid_true replica identity full;
create table shop.orders_paid_false partition of shop.orders for values in (false);
alter table shop.orders_paid_false replica identity full;
create table shop.orders_paid_null partition of shop.orders for values in (null);
alter table shop.orders_paid_null replica identity full;

-- 3. Write
insert into shop.orders (id, paid)
select id, paid from shop._sluice_6b93dcf0ea_rows;
drop table shop._sluice_6b93dcf0ea_rows;
