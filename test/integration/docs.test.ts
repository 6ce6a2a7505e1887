// Runs the examples of README.md and docs/*.md. The blocks of a page run in order, in a folder and a database of the
// page's own. What happens to a block is in its info string:
//
//   ```LANG path     is written to that file
//   ```diff path     changes that file: one hunk of ' ', '-' and '+' lines, without a header
//   ```sh            each line is run by bash and must exit 0, or N where its comment says "exits N"
//   ```sql           is run on the database
//   ```ts            is run as a module; one without imports is given all that pg-sluice exports
//   ```text output   is what the last block that ran gave: the whole result of a query, or a stretch of what a command
//                    or module printed. Spacing does not count, and ... stands for anything
//   ```LANG skip     is not run: an install, a server that never ends, a synopsis
//   ```text, ```json are only shown
//
// All TypeScript is type-checked, skipped or not. An example of this checkout, such as pipelines/taxi, is copied into
// the folder when a command names it and the page does not write it. DATABASE_URL is the page's database, and
// TEST_DATABASE_URL a role that may create databases.
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect } from 'vitest'
import { projectRoot } from '../support/command.js'
import { test } from '../support/database.js'
import { installInto, runPage, typeErrors } from '../support/doc-examples.js'

const manual = readdirSync(join(projectRoot, 'docs')).filter((name) => name.endsWith('.md'))
let project

beforeAll(() => {
  project = mkdtempSync(join(tmpdir(), 'sluice docs '))
  installInto(project)
})
afterAll(() => rmSync(project, { recursive: true, force: true }))

for (const page of ['README.md', ...manual.map((name) => `docs/${name}`)])
  test.concurrent(`the examples of ${page} work`, ({ db }) => runPage(page, project, db))

test('the TypeScript examples have no type errors', async () => {
  expect(await typeErrors(project)).toBe('')
})
