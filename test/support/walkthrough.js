import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { defer } from './cleanup.js'
import { eventually, send } from './http.js'
import { projectPath } from './processes.js'

const BLOCK = /^```(\w+)\n(.*?)^```$/gms
const TERMINAL = /^# Terminal (\d)\n/
const FILE_TO_WRITE = /(Save this as|Add this to the end of) `([^`]+)`/
const EXIT_CODE = /# This exits with (\d)/
const REPORTS_ITS_ADDRESS = /listening on|"msg":"listening"/i
const STEP_SECONDS = 300

/** A shell with its own variables and its own folder, which takes one block of commands after another. */
class Terminal {
  output = ''
  /** This is the exit code of the last block. It is absent while that runs. */
  code = 0
  #shell

  constructor(cwd, env) {
    this.#shell = spawn('bash', [], { cwd, env, detached: true })
    for (const stream of [this.#shell.stdout, this.#shell.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => this.#read(text))
    }
    // As in a real terminal, Ctrl-C ends the command and not the shell. A command that fails is noted.
    this.#shell.stdin.write(`exec 2>&1; trap : INT; set -o pipefail; trap 'FAILED=$?' ERR\n`)
    defer(() => {
      process.kill(-this.#shell.pid, 'SIGKILL')
      return once(this.#shell, 'exit')
    })
  }

  get cwd() {
    return readlinkSync(`/proc/${this.#shell.pid}/cwd`)
  }

  type(commands) {
    this.output = ''
    this.code = undefined
    this.#shell.stdin.write(`FAILED=0; {\n${commands}} </dev/null; echo "[done $FAILED]"\n`)
  }

  async interrupt() {
    process.kill(-this.#shell.pid, 'SIGINT')
    await eventually(() => this.code !== undefined)
  }

  #read(text) {
    this.output += text
    const done = /\[done (\d+)\]\n$/.exec(this.output)
    if (done) this.code = Number(done[1])
  }
}

/** Traefik prints nothing when it starts. It answers 404 until it has read its routers. */
async function hasStarted(commands, { output }) {
  if (!/^traefik /m.test(commands)) return REPORTS_ITS_ADDRESS.test(output)
  return (await send('http://127.0.0.1:8000', 'GET', '/')).status !== 404
}

/** Each line must be in the output, in this order. `…` stands for any text. */
function expectLines(output, shown) {
  const pieces = shown.split(/[\n…]/).filter((piece) => piece.trim() !== '')
  let position = 0
  for (const piece of pieces) {
    const found = output.indexOf(piece, position)
    expect(found, `${JSON.stringify(piece)} in:\n${output}`).not.to.equal(-1)
    position = found + piece.length
  }
}

/**
 * Does what a page tells its reader to do. It saves the files, types each block of commands into the terminal that the block
 * names, and compares the output with the text that follows. Gives the blocks of commands that name no terminal.
 */
export async function followPage(page, { cwd, env }) {
  const text = readFileSync(projectPath(page), 'utf8')
  const terminals = new Map()
  const others = []
  let terminal
  let readUpTo = 0
  for (const { 0: whole, 1: language, 2: content, index } of text.matchAll(BLOCK)) {
    const prose = text.slice(readUpTo, index)
    readUpTo = index + whole.length
    const [, verb, file] = FILE_TO_WRITE.exec(prose) ?? []
    const name = TERMINAL.exec(content)?.[1]

    if (file) {
      const write = verb.startsWith('Save') ? writeFileSync : appendFileSync
      write(join(terminal?.cwd ?? cwd, file), content)
    } else if (name) {
      if (!terminals.has(name)) terminals.set(name, new Terminal(cwd, env))
      terminal = terminals.get(name)
      if (prose.includes('Ctrl-C')) await terminal.interrupt()
      await runBlock(terminal, content)
    } else if (language === 'text') {
      expectLines(terminal.output, content)
    } else {
      others.push(content)
    }
  }
  return others
}

async function runBlock(terminal, commands) {
  expect(terminal.code, `the terminal is still busy before:\n${commands}`).not.to.equal(undefined)
  terminal.type(commands)
  await eventually(async () => terminal.code !== undefined || (await hasStarted(commands, terminal)), STEP_SECONDS)
  const expected = Number(EXIT_CODE.exec(commands)?.[1] ?? 0)
  expect(terminal.code ?? 0, commands + terminal.output).to.equal(expected)
}
