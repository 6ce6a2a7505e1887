import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const source = (path) => fileURLToPath(new URL(`src/${path}`, import.meta.url))
const shared = { testTimeout: 300_000, hookTimeout: 120_000, experimental: { fsModuleCache: true } }

export default defineConfig({
  resolve: {
    alias: [
      { find: /^pg-sluice$/, replacement: source('index.ts') },
      { find: 'pg-sluice/testing', replacement: source('testing/index.ts') },
    ],
  },
  test: {
    maxWorkers: 3,
    projects: [
      { extends: true, test: { ...shared, name: 'unit', include: ['test/unit/**/*.test.ts'] } },
      {
        extends: true,
        test: {
          ...shared,
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          globalSetup: 'test/support/server.ts',
          isolate: false,
        },
      },
      {
        extends: true,
        test: {
          ...shared,
          name: 'browser',
          include: ['test/browser/**/*.test.ts'],
          globalSetup: 'test/support/server.ts',
        },
      },
      // These start servers of their own. `operations` needs a full PostgreSQL installation.
      { extends: true, test: { ...shared, name: 'operations', include: ['test/operations/**/*.test.ts'] } },
      { extends: true, test: { ...shared, name: 'embedded', include: ['test/embedded/**/*.test.ts'] } },
    ],
  },
})
