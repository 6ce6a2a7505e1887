import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { CreateBucketCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3'
import { freePort } from './ports.js'

/** The `minio` program, such as that of conda-forge's minio-server. */
export const minioProgram = process.env.SLUICE_TEST_MINIO

export const [accessKey, secretKey] = ['key-of-the-tests', 'secret-of-the-bucket']

/** An S3 server on loopback, with an empty bucket `inbox`. `env` points Sluice at it. */
export async function startMinio() {
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'sluice-minio-')), await freePort()]
  const child = spawn(
    minioProgram,
    ['server', '--quiet', '--address', `127.0.0.1:${port}`, '--certs-dir', join(folder, 'certs'), join(folder, 'data')],
    {
      env: {
        MINIO_ROOT_USER: accessKey,
        MINIO_ROOT_PASSWORD: secretKey,
        MINIO_UPDATE: 'off',
        MINIO_BROWSER: 'off',
        HOME: folder,
      },
      stdio: 'ignore',
    },
  )
  const endpoint = `http://127.0.0.1:${port}`
  const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
  const client = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true })
  for (let tries = 0; ; tries++) {
    const error = await client.send(new CreateBucketCommand({ Bucket: 'inbox' })).then(
      () => undefined,
      (found) => found,
    )
    if (!error) break
    if (tries === 300) throw error
    await new Promise((resolve) => setTimeout(resolve, 100))
  }
  return {
    port,
    env: {
      AWS_ENDPOINT_URL: endpoint,
      AWS_ACCESS_KEY_ID: accessKey,
      AWS_SECRET_ACCESS_KEY: secretKey,
      AWS_EC2_METADATA_DISABLED: 'true',
      AWS_CONFIG_FILE: join(folder, 'none'),
      AWS_SHARED_CREDENTIALS_FILE: join(folder, 'none'),
    },
    put: (Key, Body, more = {}) => client.send(new PutObjectCommand({ Bucket: 'inbox', Key, Body, ...more })),
    async stop() {
      client.destroy()
      child.kill('SIGKILL')
      await once(child, 'exit')
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

/** Passes requests on to that server. `meddle` may answer one itself, or give the number of bytes after which to cut it. */
export async function startGateway(port, meddle) {
  const server = createServer(async (incoming, outgoing) => {
    const cutAfter = await meddle(incoming, outgoing)
    if (outgoing.writableEnded) return
    const { method, url: path, headers } = incoming
    const passed = request({ host: '127.0.0.1', port, method, path, headers }, async (answer) => {
      outgoing.writeHead(answer.statusCode, answer.headers)
      if (cutAfter === undefined) return void answer.pipe(outgoing)
      outgoing.write(Buffer.concat(await answer.toArray()).subarray(0, cutAfter), () => outgoing.destroy())
    })
    incoming.pipe(passed.on('error', () => outgoing.destroy()))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return { url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() }
}
