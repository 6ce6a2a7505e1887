import { checkName } from './check-name.js'

/** What a pipeline or a schema is called in an environment. */
export function inEnvironment(name: string, environment: string | undefined): string {
  return environment === undefined ? name : `${name}__${environment}`
}

/** The environment that was asked for, else that of SLUICE_ENV. An empty name must not come to mean production. */
export function chosenEnvironment(given: string | undefined): string | undefined {
  const name = given ?? (process.env.SLUICE_ENV || undefined)
  if (name !== undefined) checkName(name, "the environment's name", {})
  return name
}
