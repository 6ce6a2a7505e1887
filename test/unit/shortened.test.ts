import { expect, test } from 'vitest'
import { shortened } from '../../src/definition/shortened.js'

test.each([
  ['abc', 'abc'],
  ['abcd', 'ab…'],
  ['😀😀😀', '😀😀😀'],
  ['😀😀😀a', '😀😀…'],
  ['a😀😀😀😀', 'a😀…'],
])('%s in three characters is %s', (text, expected) => {
  expect(shortened(text, 3)).toBe(expected)
})
