import { pipeline, update } from 'pg-sluice'

/** An ordinary role that may create schemas, with a session of its own. */
export async function operator(db) {
  const role = await db.createRole()
  await db.admin.run(`grant create on database ${db.name} to ${role.name}`)
  const run = (name, datasets, options = {}) =>
    update(pipeline({ name, datasets }), { databaseUrl: role.url, ...options })
  return { ...role, ...(await db.session(role.url)), update: run }
}
