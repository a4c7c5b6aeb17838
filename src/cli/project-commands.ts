import type { Command } from 'commander'
import type { commands } from './commands/projects.js'
import { examples, lazily, withServer } from './options.js'

const SUBCOMMANDS: [name: keyof typeof commands, operands: string, summary: string][] = [
  ['list', '', 'List the projects'],
  ['create', '<name>', 'Create a project, with the default software'],
  ['show', '<project>', 'Show a project, by its id or name'],
  ['update', '<project>', "Change a project's description"],
  ['delete', '<project>', 'Delete a project and its memberships'],
  ['changes', '<project>', 'List who changed a project, and how'],
  ['members', '<project>', "List a project's members"],
  ['add-member', '<project> <user> <role>', 'Give a user, by the `sub` of their tokens, a role in a project'],
  ['remove-member', '<project> <user>', 'Remove a member'],
  ['software', '<project>', "List a project's software"],
  ['add-software', '<project> <id>', 'Map software to a project'],
  ['remove-software', '<project> <id>', 'Unmap software'],
]

export function addProjectCommands(program: Command): void {
  const projects = program
    .command('projects')
    .description("Manage a running sidecar's projects, members and software")
    .addHelpText(
      'after',
      examples(
        'postern projects create lung',
        'postern projects add-member lung u1 scientist',
        'postern projects import initial-data/ -o rights.yaml',
      ),
    )
  for (const [name, operands, summary] of SUBCOMMANDS) {
    const command = withServer(projects.command(`${name} ${operands}`.trim()).description(summary))
    if (name === 'create' || name === 'update') command.option('--description <text>', 'What the project is')
    if (name === 'create') command.option('--id <id>', 'Its id (default: a new UUID)')
    command.action(lazily(async () => ({ run: (await import('./commands/projects.js')).commands[name] })))
  }
  withServer(projects.command('import <folder>').description("Import Kaapana's five initial-data JSON files"))
    .option('-o, --output <file>', 'Where to write `rights` and `project_roles` (default: standard output)')
    .option('--no-projects', 'Only write those, and call no sidecar')
    .action(lazily(() => import('./commands/import-kaapana.js')))
}
