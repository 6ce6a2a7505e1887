import { materializedView, view } from 'pg-sluice'
import { expect } from 'vitest'
import { test } from '../../support/database.js'
import { shop, twins } from '../../support/twins.js'

const slices = {
  'a filter': `select id, amount * 2 as twice, upper(status) from orders where amount > 3 or amount is null`,
  'a star': `select * from orders`,
  'only expressions': `select id + 1 as next, amount / 2 as half from orders`,
  'a text key': `select status || ':' || day as label from orders`,
  'an inner join': `select o.id, c.name, o.amount from orders o join customers c on c.id = o.customer_id`,
  'a left join': `select o.*, c.region from orders o left outer join customers as c on (c.id = o.customer_id and c.region <> 'east')`,
  'a right join': `select c.name, o.amount from orders o right join customers c on o.customer_id = c.id`,
  'the far side of a left join': `select coalesce(c.region, 'none') as region from orders o left join customers c on c.id = o.customer_id`,
  'a full join': `select o.id, c.id as customer, c.name from orders o full join customers c on c.id = o.customer_id`,
  'a full join by USING': `select * from (select id as order_id, amount from orders) a full join lines using (order_id)`,
  'a natural join': `select * from (select customer_id as id, amount from orders) a natural join customers`,
  'three tables': `select l.item, c.name from lines l join (orders o left join customers c on c.id = o.customer_id) on o.id = l.order_id`,
  'a list of tables': `select o.id, c.name, l.item from orders o, customers c, lines l where c.id = o.customer_id and l.order_id = o.id and l.quantity > 0`,
  'a self-join': `select a.id, b.id as other from orders a join orders b on a.customer_id = b.customer_id and a.id < b.id`,
  'a join without an equality': `select o.id, c.id as c from orders o join customers c on c.id between o.customer_id and o.customer_id + 1`,
  'a join in which NULLs match': `select o.id, l.item from orders o join lines l on l.order_id is not distinct from o.id`,
  'a lateral subquery': `select c.id, x.top from customers c left join lateral (select max(amount) as top from orders where customer_id = c.id) x on true`,
  'a function in FROM': `select l.order_id, n from lines l, generate_series(1, l.quantity) as n`,
  'a list of values': `select o.id, v.label from orders o join (values ('new', 1), ('paid', 2)) as v (status, label) using (status)`,
  EXISTS: `select * from customers c where exists (select from orders o where o.customer_id = c.id and amount > 20)`,
  'NOT EXISTS': `select name from customers where not exists (select 1 from orders where customer_id = customers.id and status = 'void' limit 1)`,
  IN: `select id, amount from orders where customer_id in (select id from customers where region = 'north')`,
  'NOT IN': `select id from orders where customer_id not in (select case when name <> 'nobody' then id end from customers where region = 'north')`,
  'IN of two columns': `select id, (id, customer_id) in (select order_id, quantity from lines) as found from orders`,
  'nested subqueries': `select id from customers c where exists (select from orders o where o.customer_id = c.id and o.id in (select order_id from lines where quantity = 3))`,
  'a subquery in the select list': `select id, (select sum(quantity) from lines where order_id = orders.id) from orders`,
  'aggregates of any kind': `select customer_id, count(distinct status), string_agg(status, ',' order by status), percentile_disc(0.5) within group (order by id) as mid
    from orders group by 1 having count(*) > 3`,
  'a group of an expression': `select date_trunc('month', day) as month, bool_or(amount < 0) from orders group by month`,
  DISTINCT: `select distinct status, day from orders`,
  'DISTINCT ON': `select distinct on (customer_id) customer_id, id, status from orders order by customer_id, id desc, status`,
  'DISTINCT ON a column that is left out': `select distinct on (customer_id) id from orders order by customer_id, id desc`,
  'a window': `select customer_id, id, sum(amount) over w as running, rank() over w from orders window w as (partition by customer_id order by id)`,
  'a window whose partition is left out': `select id, count(*) over (partition by customer_id) from orders`,
  'two windows': `select id, count(*) over (partition by customer_id) as a, max(id) over (partition by day, status) as b from orders`,
  'the latest of each': `with ranked as (select *, dense_rank() over (partition by customer_id order by day desc) as n from orders) select id, day from ranked where n = 1`,
  'UNION ALL': `select id, 'order' as kind from orders union all (select order_id, item from lines where quantity > 1) union all select 0, 'none' order by 1`,
  'UNION and EXCEPT': `select customer_id from orders where amount > 22 union select quantity from lines except select id from customers where region = 'south'`,
  'a CTE that is read twice': `with paid (n, who) as materialized (select id, customer_id from orders where status = 'paid'), orders as (select * from paid)
    select a.n, b.n as m from paid a left join orders b on b.who = a.who and b.n = a.n + 141`,
  'a grouped subquery on the far side': `select c.name, s.kinds from customers c left join (select customer_id, count(distinct status) as kinds from orders group by 1) s on s.customer_id = c.id`,
  'a view with a drop rule': `select a.id, c.name from accepted a join customers c on c.id = a.customer_id`,
  "a user's view": `select * from named where amount > 0`,
}

const totals = {
  'count, sum and avg': `select status, count(*), count(amount) as known, sum(amount), avg(amount), sum(id) as ids, avg(id) as mean from orders group by status`,
  'no GROUP BY': `select count(*), sum(price), avg(quantity), count(*) filter (where item = 'i1') as ones from lines where quantity > 0`,
  'min and max': `select day, min(amount)::numeric(8, 2) as least, max(id), max(status) as last from orders group by day order by day`,
  HAVING: `select customer_id, round(sum(amount) / count(*), 3) as mean from orders group by customer_id having count(*) > 4`,
  'a group that is left out': `select count(*) as n from orders group by day`,
  'a join': `select c.region, date_trunc('month', o.day), sum(o.amount) from orders o join customers c on c.id = o.customer_id group by 1, 2`,
  'a primary key': `select c.id, c.name, count(o.id) from customers c left join orders o on o.customer_id = c.id group by c.id`,
  'an outer join without GROUP BY': `select count(*), count(c.id) as known, sum(l.price) from orders o left join customers c on c.id = o.customer_id left join lines l on l.order_id = o.id`,
  'a full join without GROUP BY': `select count(*), sum(o.amount) from orders o full join customers c on c.id = o.customer_id`,
  'a self-join without GROUP BY': `select count(*) from orders a join orders b using (customer_id)`,
  'NOT EXISTS without GROUP BY': `select count(*) from orders o where not exists (select from lines where order_id = o.id and quantity = 1)`,
  'a computed key of a subquery': `select count(*), sum(amount) from orders o where exists (
    select from (select coalesce(order_id, 0) + 1 as next from (select order_id from lines where quantity > 1) as l) as x where next = o.id)`,
  'a union without GROUP BY': `select count(*), sum(n) from (select amount as n from orders union all select price from lines) as x`,
  'totals of totals': `select count(*), sum(total) from (select customer_id, sum(amount) as total from orders group by 1 having count(*) > 3) as x`,
  'totals on the far side': `with spent as (select customer_id, sum(amount) as total from orders group by 1) select c.name, total from customers c left join spent on customer_id = c.id`,
  'a window over totals': `select status, day, sum(sum(amount)) over (partition by status order by day) as so_far from orders group by status, day`,
  'a view': `select day, count(*) from accepted group by day`,
}

const changes = [
  `insert into orders values (500, 3, 7.125, 'paid', '2024-03-01'), (null, null, null, null, null), (11, 30, 1, 'new', '2024-01-26');
   insert into lines values (500, 'i1', 3, 9.99), (null, 'i2', 1, null), (7, 'i1', 1, 1); insert into customers values (44, 'nobody', 'north', null)`,
  `update orders set customer_id = 5, amount = 30 where id in (6, 7); update orders set id = id + 1000 where id = 20`,
  `update customers set region = 'east', name = 'moved' where id in (4, 5); update customers set id = 45 where id = 8`,
  `delete from orders where id in (500, 189) or ctid = (select min(ctid) from orders where id = 12); delete from customers where id in (44, 12);
   update lines set quantity = 3, order_id = 30 where order_id in (1, 2)`,
  `update orders set amount = 'NaN' where id = 3; update orders set amount = 'infinity' where id = 4; delete from lines where order_id in (30, 500)`,
  `update orders set amount = 1 where id in (3, 4); delete from orders where id is null; update customers set region = null where id = 1`,
]

const cases = [
  ...Object.entries(slices).map(([name, query]) => ({ name, query, method: 'slices' })),
  ...Object.entries(totals).map(([name, query]) => ({ name, query, method: 'totals' })),
].map((each) => ({ ...each, dataset: `m_${each.name.toLowerCase().replace(/\W+/g, '_').slice(0, 30)}` }))

// Most of a small update's time is the same for one dataset and for many, so they go in groups.
const perGroup = 10
const groups = Array.from({ length: Math.ceil(cases.length / perGroup) }, (_, at) =>
  cases.slice(at * perGroup, (at + 1) * perGroup),
)

test.for(groups.map((group) => ({ group, first: group[0].name, last: group.at(-1).name })))(
  'the queries from $first to $last are refreshed incrementally, to the rows of a whole refresh',
  async ({ group }, { db }) => {
    await db.run(
      `${shop}; create view named as select o.id, name, amount from orders o join customers c on c.id = customer_id`,
    )
    const accepted = view('accepted', { query: 'select * from orders', expectOrDrop: { positive: 'amount > 0' } })
    const datasets = group.map(({ dataset, query }) => materializedView(dataset, { query }))
    const needsView = group.some(({ query }) => query.includes('accepted'))
    const pair = twins(db, needsView ? [...datasets, accepted] : datasets, { refresh: 'strict' })
    expect((await pair.update()).error).toBeUndefined()
    const planned = []
    for (const statements of changes) planned.push((await pair.follow(statements)).planned)
    for (const { name, dataset, method } of group) {
      const ran = planned.map((each) => each[dataset]).filter(({ technique }) => technique !== 'skip')
      expect(ran.length, name).toBeGreaterThan(2)
      for (const each of ran)
        expect(each, `${name}: ${each.reason}`).toMatchObject({ technique: 'incremental', method })
    }
  },
)
