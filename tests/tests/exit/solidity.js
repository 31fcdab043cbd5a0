// Compiles the Solidity verifier, deploys it on anvil, and gives it proof files as a bridge's relayer would.
// Reads `[{ trust, proof, measure }]` and writes `[{ error, outputRoot, gas }]`.

import { spawn } from 'node:child_process'
import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { json } from 'node:stream/consumers'
import { ContractFactory, JsonRpcProvider } from 'ethers'
import solc from 'solc'

const CONTRACTS = join(import.meta.dirname, '../../../contracts')
const ANVIL = join(import.meta.dirname, '../../node_modules/@foundry-rs/anvil-linux-amd64/bin/anvil')

function compile() {
  const names = readdirSync(CONTRACTS).filter((name) => name.endsWith('.sol'))
  const input = {
    language: 'Solidity',
    sources: Object.fromEntries(names.map((name) => [name, { content: readFileSync(join(CONTRACTS, name), 'utf8') }])),
    settings: {
      viaIR: true,
      optimizer: { enabled: true, runs: 10_000 },
      evmVersion: 'cancun',
      outputSelection: { '*': { '*': ['abi', 'evm.bytecode.object'] } },
    },
  }
  const { errors = [], contracts } = JSON.parse(solc.compile(JSON.stringify(input)))
  if (errors.length > 0) throw new Error(errors.map((error) => error.formattedMessage).join('\n'))
  return contracts['ExitVerifier.sol'].ExitVerifier
}

async function addressOf(anvil) {
  for await (const line of createInterface({ input: anvil.stdout })) {
    const address = line.match(/^Listening on (\S+)/)?.[1]
    if (address) return `http://${address}`
  }
  throw new Error('anvil did not start')
}

function callFor(verifier, trust, { block, address, account, slot, value, withdrawal, evidence }) {
  if (withdrawal) return [verifier.verifyWithdrawal, [trust, block, withdrawal, evidence]]
  if (slot) return [verifier.verifySlot, [trust, block, address, slot, value, evidence]]
  return [verifier.verifyAccount, [trust, block, address, account, evidence]]
}

async function judge(verifier, { trust, proof, measure }) {
  const [method, args] = callFor(verifier, trust, proof)
  try {
    const result = await method.staticCall(...args)
    const receipt = measure ? await (await method.send(...args, { gasLimit: 5_000_000 })).wait() : undefined
    return { outputRoot: proof.withdrawal ? result : null, gas: receipt ? Number(receipt.gasUsed) : null }
  } catch (error) {
    if (error.code !== 'CALL_EXCEPTION') throw error
    return { error: error.revert?.name ?? 'unnamed' }
  }
}

const cases = await json(process.stdin)
const { abi, evm } = compile()
const anvil = spawn(ANVIL, ['--host', '127.0.0.1', '--port', '0', '--hardfork', 'prague'], {
  stdio: ['ignore', 'pipe', 'inherit'],
})
let provider
try {
  const options = { staticNetwork: true, batchMaxCount: 1, pollingInterval: 20, cacheTimeout: -1 }
  provider = new JsonRpcProvider(await addressOf(anvil), 31337, options)
  anvil.stdout.resume()
  const verifier = await new ContractFactory(abi, evm.bytecode.object, await provider.getSigner()).deploy()
  await verifier.waitForDeployment()
  const verdicts = []
  for (const item of cases) verdicts.push(await judge(verifier, item))
  console.log(JSON.stringify(verdicts))
} finally {
  provider?.destroy()
  anvil.kill()
}
