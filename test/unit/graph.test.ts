import { materializedView, pipeline, view } from 'pg-sluice'
import { expect, test } from 'vitest'
import { buildGraph } from '../../src/graph/build-graph.js'
import { selectNodes } from '../../src/graph/selection.js'

const table = (name, query = 'select 1', options = {}) => materializedView(name, { query, ...options })
const graphOf = (...datasets) => buildGraph(pipeline({ name: 'shop', datasets }))

test.for([
  ['select * from a join "B c" on true', ['B c', 'a']],
  ['select * from A', ['a']],
  ['select * from shop.a, public."B c"', ['a']],
  ['with a as (select 1) select * from a', []],
  ['with a as (select * from a) select * from a', ['a']],
  ['with a as (select 1) select * from shop.a', ['a']],
  ['with recursive a as (select 1 union select * from a) select * from a', []],
  ['with x as (select * from a), a as (select 1) select * from x', ['a']],
  ['select * from (with a as (select 1) select * from a) as inside, a', ['a']],
  ['(with a as (select 1) select * from a) union select * from a', ['a']],
  [`select 'from a', a from other -- from a`, []],
  ['select (select 1 from a_quarantined)', ['a']],
])('%s reads %j', async ([query, inputs]) => {
  const graph = await graphOf(
    table('t', query),
    table('a', 'select 1', { expectOrQuarantine: { r: 'true' } }),
    table('B c'),
  )
  expect(graph.upstream.get('t')).toEqual(inputs)
})

test('a cycle is reported with its path, also through a rule', async () => {
  const cycle = graphOf(
    table('a', 'select * from b'),
    table('b', 'select * from c'),
    table('c', 'select 1', { expect: { r: 'exists (select from a)' } }),
  )
  await expect(cycle).rejects.toMatchObject({ code: 'CYCLE', message: expect.stringContaining('a -> b -> c -> a') })
})

test.for([
  ['DUPLICATE_NAME', [table('a'), view('a', { query: 'select 1' })]],
  ['DUPLICATE_NAME', [table('a', 'select 1', { expectOrQuarantine: { r: 'true' } }), table('a_all')]],
  ['NAME_TOO_LONG', [table('é'.repeat(32))]],
  ['NAME_TOO_LONG', [table('x'.repeat(52), 'select 1', { expectOrQuarantine: { r: 'true' } })]],
  ['INVALID_DEFINITION', [view('v', { query: 'select 1', expectOrQuarantine: { r: 'true' } })]],
])('%s is found without a database', async ([code, datasets]) => {
  await expect(graphOf(...datasets)).rejects.toMatchObject({ code })
})

test('selectors take upstream and downstream, whatever the order of the definitions', async () => {
  const graph = await graphOf(table('z', 'select * from m'), table('other'), table('m', 'select * from y'), table('y'))
  const names = (...selectors) => selectNodes(graph, selectors).map(({ name }) => name)
  expect([names('m'), names('+m'), names('m+'), names('+m+')]).toEqual([['m'], ['y', 'm'], ['m', 'z'], ['y', 'm', 'z']])
})

test('a definition is a frozen copy', () => {
  const rules = { r: 'true' }
  const dataset = table('a', 'select 1', { expect: rules })
  rules.r = 'false'
  expect([dataset.options.expect, Object.isFrozen(dataset.options.expect)]).toEqual([{ r: 'true' }, true])
})
