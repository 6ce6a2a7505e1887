import { createRequire } from 'node:module'
import { join } from 'node:path'
import type { S3Client } from '@aws-sdk/client-s3'
import { SluiceError } from '../../definition/sluice-error.js'
import { digest } from '../../sql/fit-name.js'
import { unreadable } from '../record.js'

type Sdk = typeof import('@aws-sdk/client-s3')

const sdkName = '@aws-sdk/client-s3'
let made: { readonly settings: string; readonly sdk: Sdk; readonly client: S3Client } | undefined

/** One client, with the SDK's own settings, for as long as the environment's stay the same. */
export async function connectToS3(): Promise<{ sdk: Sdk; client: S3Client }> {
  // The SDK would tell every user of Node 20 about its own future releases.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  const settings = digest(Object.entries(process.env).filter(([name]) => name.startsWith('AWS_')))
  if (made?.settings === settings) return made
  const sdk = loadSdk()
  const { region: configured } = new sdk.S3Client({}).config
  const client = new sdk.S3Client({
    // The bucket's own region is found from any other.
    region: () => configured().catch(() => 'us-east-1'),
    followRegionRedirects: true,
    // A server of one's own seldom has a host name for each bucket.
    forcePathStyle: Boolean(process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL) || undefined,
    maxAttempts: process.env.AWS_MAX_ATTEMPTS ? undefined : 6,
    requestHandler: { connectionTimeout: 10_000, socketTimeout: 60_000 },
  })
  made = { settings, sdk, client }
  return made
}

/** Beside Sluice, or else in the project that it runs in. */
function loadSdk(): Sdk {
  for (const from of [import.meta.url, join(process.cwd(), 'here')]) {
    try {
      return createRequire(from)(sdkName)
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error
    }
  }
  throw new SluiceError('UNSUPPORTED', `reading from S3 needs the package ${sdkName}`, {
    hint: `Install it: npm install ${sdkName}`,
  })
}

export function changedWhileRead(address: string): SluiceError {
  return new SluiceError('FILE_CHANGED', `${address} was replaced or removed while it was being read`, {
    hint: 'Nothing was loaded from it. Update again.',
  })
}

/** In our own words and without the cause, since the server's answer may quote the access key or the signature. */
export function s3Error(error: unknown, address: string, right: 's3:ListBucket' | 's3:GetObject'): SluiceError {
  const { name, code, $metadata } = error as { name?: string; code?: string; $metadata?: { httpStatusCode?: number } }
  const status = $metadata?.httpStatusCode
  const keys = 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.'
  const failure = (reason: string, hint?: string): SluiceError => unreadable({ name: address }, undefined, reason, hint)
  if (name === 'NoSuchBucket') return new SluiceError('FILE_NOT_FOUND', `${address}: the bucket does not exist`)
  if (status === 412 || status === 416 || name === 'NoSuchKey') return changedWhileRead(address)
  if (name === 'CredentialsProviderError') return failure('no credentials for S3 were found', keys)
  if (/InvalidAccessKeyId|SignatureDoesNotMatch|Token/.test(name ?? ''))
    return failure(`S3 refused the credentials (${name})`, keys)
  if (name === 'InvalidObjectState') return failure('the object is archived', 'Restore it first.')
  if (status === 403) return failure(`access is denied (${name})`, `The credentials need the permission ${right}.`)
  if (status !== undefined && status < 500) return failure(`S3 answered ${status} (${name})`)
  const reason = `${address}: S3 ${status ? `answered ${status}` : 'could not be reached'} (${code ?? name})`
  return new SluiceError('CONNECTION_FAILED', reason, { hint: 'Check the network, AWS_REGION and AWS_ENDPOINT_URL.' })
}
