import { expect, test } from 'vitest'
import { join, literal, sql } from '../../src/sql/fragment.js'

test.for(['{"text": "some_words"}', '[{"text": "some_words"}]', '["some_words"]'])(
  'the stored value %s cannot be spliced into SQL',
  (json) => {
    const stored = JSON.parse(json)
    for (const splice of [() => sql`select ${stored}`, () => literal(stored), () => join([stored], ' ')])
      expect(splice).toThrow('a value of the wrong type')
  },
)
