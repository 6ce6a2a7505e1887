-- create: the table is new

-- 1. Evaluate the query and the rules
create table shop.orders as
select id,
  customer_id,
  amount
from (
  select id, customer_id, amount from sales
) as flagged;

-- 2. Write
alter table shop.orders add constraint sluice_managed check (true) not valid, replica identity full;

-- 3. Write
comment on table shop.orders is 'All orders';
grant select on shop.orders to analyst;
