import { execFileSync, spawnSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { projectRoot } from './command.js'
import { folderWith } from './folder.js'

/** Builds a commit of this repository, with this checkout's dependencies, and gives its folder. */
export function buildCommit(commit) {
  const folder = folderWith()
  const archive = folder.file('commit.tar')
  const { status, stderr, error } = spawnSync('git', ['archive', '--output', archive, commit], { cwd: projectRoot })
  if (status !== 0) {
    throw new Error(
      `this test needs git, and the commit ${commit} in the repository's history; in a shallow clone, run \`git fetch --unshallow\`.\n${error ?? stderr}`,
    )
  }
  execFileSync('tar', ['-xf', archive], { cwd: folder.path })
  symlinkSync(join(projectRoot, 'node_modules'), folder.file('node_modules'))
  execFileSync('npm', ['run', '--silent', 'build'], { cwd: folder.path })
  return folder.path
}
