import { tempFolder } from '../support/cleanup.js'
import { storeContract } from './contract.js'

describe('the store on SQLite', () => storeContract(() => tempFolder()))
