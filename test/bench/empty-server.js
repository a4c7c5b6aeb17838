// The most that node:http can do: 200 for everything.
import { createServer } from 'node:http'

createServer({ keepAliveTimeout: 130_000 }, (_, response) => response.end()).listen({
  port: Number(process.argv[2]),
  host: '127.0.0.1',
  backlog: 4096,
})
