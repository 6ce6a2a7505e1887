import { expect, test } from 'vitest'
import { installedPrograms } from '../../src/postgres/embedded/installed-programs.js'
import { localProject } from '../support/local-server.js'

const majors = new Set([18, ...installedPrograms().map(({ major }) => major)].filter((major) => major >= 15))

const answers = {
  "(select string_agg(w, ' ' order by w) from unnest('{é,b,Z,a,_x,É,10,9,ω,😀,ｚ}'::text[]) as w)":
    '10 9 Z _x a b É é ω ｚ 😀',
  "upper('é ß ω я i')": 'É ß Ω Я I',
  "lower('É ΟΔΟΣ Я I')": 'é οδοσ я i',
  "initcap('émile ångström')": 'Émile Ångström',
  "'ÉCOLE' ilike 'éc_le'": true,
  "'école' ilike 'ecole'": false,
  "'ÉCOLE' ~* '^école$'": true,
  "'Éω東' ~ '^[[:alpha:]]+$'": true,
  "'naïve' ~ '^\\w+$'": true,
  "'É' ~ '[[:upper:]]' and 'é' ~ '[[:lower:]]'": true,
  "'é' ~ '[a-z]'": false,
  "'٣' ~ '\\d'": false,
  "'é' similar to '[[:alpha:]]'": true,
  "to_char(timestamptz '2026-07-01 12:00Z' at time zone 'Europe/Paris', 'TMDay HH24')": 'Wednesday 14',
}

test.each([...majors])('on version %i, text sorts, changes case and matches as on any other', async (major) => {
  const query = `select ${Object.keys(answers).map((text, at) => `${text} as a${at}`)}`
  const env = { SLUICE_PG_VERSION: String(major), LC_ALL: 'tr_TR.UTF-8', TZ: 'Asia/Tokyo' }
  const { stdout, stderr } = await localProject().run(['sql', query, '--json'], env)
  expect(stderr).toContain(`(version ${major}, from `)
  expect(Object.values(JSON.parse(stdout)[0])).toEqual(Object.values(answers))
})

test.each([...majors])('on version %i, text search is in English', async (major) => {
  const query = `select current_setting('default_text_search_config') as config, to_tsvector('the rivers')::text as words`
  const env = { SLUICE_PG_VERSION: String(major), LC_ALL: 'tr_TR.UTF-8' }
  const { stdout } = await localProject().run(['sql', query, '--json'], env)
  expect(JSON.parse(stdout)).toEqual([{ config: 'pg_catalog.english', words: "'river':2" }])
})
