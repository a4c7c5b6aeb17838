import { cpSync, mkdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { tempFolder } from './cleanup.js'
import { mustRun, projectPath } from './processes.js'

/** A git repository of the working tree, with nothing installed or built. */
export async function freshClone() {
  const folder = tempFolder()
  const listed = await mustRun('git', ['ls-files', '--cached', '--others', '--exclude-standard'], {
    cwd: projectPath(),
  })
  for (const file of listed.trim().split('\n')) {
    mkdirSync(dirname(join(folder, file)), { recursive: true })
    cpSync(projectPath(file), join(folder, file))
  }
  const git = (...args) =>
    mustRun('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.test', ...args], { cwd: folder })
  await git('init', '-q')
  await git('add', '.')
  await git('commit', '-qm', 'test')
  return folder
}
