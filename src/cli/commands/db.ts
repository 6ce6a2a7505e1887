import { projectFolder, stopEmbeddedServer, useEmbeddedServer } from '../../postgres/embedded/use-server.js'
import { errColors, inert, print, tell } from '../output/terminal.js'

export async function run(action: 'start' | 'stop' | 'url'): Promise<void> {
  if (action === 'stop') {
    const outcome = await stopEmbeddedServer(projectFolder())
    return print(
      outcome === 'in use'
        ? 'The embedded server stops when the commands that are using it end.'
        : `The embedded server is ${outcome}.`,
    )
  }
  const server = await useEmbeddedServer(projectFolder(), { keep: true })
  await server.release()
  // The one place where the password is printed, because it is what was asked for.
  if (action === 'url') return print(server.url)
  tell(errColors.dim(`database: ${inert(server.description)}`))
  print(`The embedded server is up on ${server.config.host}:${server.config.port}, until \`sluice db stop\`.`)
  tell('Connect with: psql "$(npx sluice db url)"')
}
