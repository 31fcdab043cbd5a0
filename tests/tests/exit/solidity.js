// Compiles the Solidity verifier, and prints the compiler's output for it.

import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import solc from 'solc'

const CONTRACTS = join(import.meta.dirname, '../../../contracts')

const names = readdirSync(CONTRACTS).filter((name) => name.endsWith('.sol'))
const input = {
  language: 'Solidity',
  sources: Object.fromEntries(names.map((name) => [name, { content: readFileSync(join(CONTRACTS, name), 'utf8') }])),
  settings: {
    viaIR: true,
    optimizer: { enabled: true, runs: 10_000 },
    evmVersion: 'cancun',
    outputSelection: { '*': { ExitVerifier: ['abi', 'evm.bytecode.object', 'evm.methodIdentifiers', 'storageLayout'] } },
  },
}
const { errors = [], contracts } = JSON.parse(solc.compile(JSON.stringify(input)))
if (errors.length > 0) throw new Error(errors.map((error) => error.formattedMessage).join('\n'))
console.log(JSON.stringify(contracts['ExitVerifier.sol'].ExitVerifier))
