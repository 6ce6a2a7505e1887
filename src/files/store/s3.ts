import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { ListObjectsV2CommandInput, ListObjectsV2CommandOutput } from '@aws-sdk/client-s3'
import { messageOf, SluiceError } from '../../definition/sluice-error.js'
import type { DataFile } from '../data-file.js'
import { inChunks } from '../data-file.js'
import { unreadable } from '../record.js'
import { changedWhileRead, connectToS3, s3Error } from './s3-client.js'
import type { Entry, Found, Store } from './store.js'
import { asGlob, hasWildcard } from './store.js'

/** How many times in a row a download may break off without having come further. */
const tries = 5

/** S3, or whatever AWS_ENDPOINT_URL names. */
export const s3Store: Store = { find, namesIn, bytes, version: async (file) => file.tag }

function partsOf(address: string): { Bucket: string; key: string } {
  const [, Bucket = '', key = ''] = /^s3a?:\/\/([^/]*)\/?(.*)$/is.exec(address) ?? []
  return { Bucket, key }
}

async function find(pattern: string): Promise<Found> {
  const { Bucket, key } = partsOf(pattern)
  const entriesBelow = async (
    folder: string,
    prefix: string,
    keeps: (inner: string) => boolean,
    deep: boolean,
  ): Promise<Entry[]> => {
    const entries: Entry[] = []
    for await (const { Contents = [] } of pages(pattern, {
      Bucket,
      Prefix: prefix,
      Delimiter: deep ? undefined : '/',
    })) {
      for (const { Key = '', Size: size = 0, LastModified: modifiedAt = new Date(0), ETag: tag } of Contents) {
        const [path, inner] = [`s3://${Bucket}/${Key}`, Key.slice(folder.length)]
        // A key that ends in a slash stands for a folder.
        if (!Key.endsWith('/') && keeps(inner)) entries.push({ path, name: path, inner, size, modifiedAt, tag })
      }
    }
    return entries
  }
  const parts = key.split('/')
  const folderOf = (count: number): string =>
    parts
      .slice(0, count)
      .map((part) => `${part}/`)
      .join('')
  if (key !== '' && !key.endsWith('/') && !key.includes('*')) {
    const folder = folderOf(parts.length - 1)
    const entries = await entriesBelow(folder, key, (inner) => inner === parts.at(-1), false)
    if (entries.length > 0) return { root: `s3://${Bucket}/${folder}`, entries }
  }
  const wild = parts.findIndex(hasWildcard)
  const fixed = wild < 0 ? parts.length - Number(parts.at(-1) === '') : wild
  const [folder, glob] = [folderOf(fixed), asGlob(parts.slice(fixed))]
  const { default: picomatch } = await import('picomatch')
  const matches = picomatch(glob, { nocase: true, dot: true })
  const entries = await entriesBelow(folder, folder, (inner) => matches(inner), /\/|\*\*/.test(glob))
  return { root: `s3://${Bucket}/${folder}`, glob, entries }
}

async function namesIn(folder: string): Promise<string[]> {
  const { Bucket, key } = partsOf(folder)
  const names: string[] = []
  try {
    for await (const { Contents = [], CommonPrefixes = [] } of pages(folder, { Bucket, Prefix: key, Delimiter: '/' }))
      for (const name of [...Contents.map(({ Key }) => Key), ...CommonPrefixes.map(({ Prefix }) => Prefix)])
        names.push(name?.slice(key.length).replace(/\/$/, '') ?? '')
  } catch {
    // A policy may allow listing only below the folder that is read.
  }
  return names
}

async function* pages(address: string, asked: ListObjectsV2CommandInput): AsyncGenerator<ListObjectsV2CommandOutput> {
  const { sdk, client } = await connectToS3()
  let ContinuationToken: string | undefined
  do {
    const command = new sdk.ListObjectsV2Command({ ...asked, ContinuationToken })
    const page = await client.send(command).catch((error) => Promise.reject(s3Error(error, address, 's3:ListBucket')))
    yield page
    ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined
  } while (ContinuationToken !== undefined)
}

/** Goes on where a download broke off. Every request names the version that was listed, so two are never mixed. */
async function* bytes(file: DataFile, start = 0, end = file.size): AsyncGenerator<Buffer> {
  const { sdk, client } = await connectToS3()
  const { Bucket, key: Key } = partsOf(file.path)
  for (let at = start, failures = 0; at < end; ) {
    const command = new sdk.GetObjectCommand({ Bucket, Key, IfMatch: file.tag, Range: `bytes=${at}-${end - 1}` })
    const { Body, ETag } = await client
      .send(command)
      .catch((error) => Promise.reject(s3Error(error, file.name, 's3:GetObject')))
    const [body, from] = [Body as Readable, at]
    let trouble: unknown = 'it ended early'
    try {
      if (ETag !== undefined && file.tag !== undefined && ETag !== file.tag) throw changedWhileRead(file.name)
      for await (const chunk of body as AsyncIterable<Buffer>) {
        at += chunk.length
        yield* inChunks(chunk)
      }
    } catch (error) {
      if (error instanceof SluiceError) throw error
      trouble = error
    } finally {
      body.destroy()
    }
    if (at >= end) return
    failures = at > from ? 1 : failures + 1
    if (failures === tries)
      throw unreadable(file, undefined, `the download broke off ${tries} times: ${messageOf(trouble)}`)
    await sleep(50 * 2 ** failures)
  }
}
