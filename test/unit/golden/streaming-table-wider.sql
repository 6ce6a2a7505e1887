-- append: new rows are added to those that are there

-- 1. Evaluate the query and the rules
create unlogged table shop._sluice_6b93dcf0ea_rows as
select id::bigint as id,
  customer_id::integer as customer_id,
  amount::numeric as amount,
  7::bigint as _update_id
from (
  select id, customer_id, amount from shop.new_rows as sales
) as flagged;

-- 2. Alter, under a lock that holds readers
alter table shop.orders alter id type bigint using id::bigint;

-- 3. Write
insert into shop.orders (id, customer_id, amount, _update_id)
select id, customer_id, amount, _update_id from shop._sluice_6b93dcf0ea_rows;
drop table shop._sluice_6b93dcf0ea_rows;
