// Runs anvil, and calls the verifier on it as a bridge's relayer would. Each line of JSON gets one in answer:
//   { deploy: compiled }    the node's URL
//   { rpc, params }         the node's result
//   { method, args, send }  { result, gas } or { error }

import { spawn } from 'node:child_process'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { ContractFactory, JsonRpcProvider } from 'ethers'

const ANVIL = join(import.meta.dirname, '../../node_modules/@foundry-rs/anvil-linux-amd64/bin/anvil')
// Without the last flag, anvil writes old states to the home folder.
const FLAGS = '--host 127.0.0.1 --port 0 --hardfork prague --slots-in-an-epoch 1 --prune-history'

async function addressOf(anvil) {
  for await (const line of createInterface({ input: anvil.stdout })) {
    const address = line.match(/^Listening on (\S+)/)?.[1]
    if (address) return `http://${address}`
  }
  throw new Error('anvil did not start')
}

async function call(method, args, send) {
  try {
    const result = await method.staticCall(...args)
    const receipt = send ? await (await method.send(...args, { gasLimit: 5_000_000 })).wait() : undefined
    return { result: typeof result === 'string' ? result : null, gas: receipt ? Number(receipt.gasUsed) : null }
  } catch (error) {
    if (error.code !== 'CALL_EXCEPTION') throw error
    return { error: error.revert?.name ?? 'unnamed' }
  }
}

const anvil = spawn(ANVIL, FLAGS.split(' '), { stdio: ['ignore', 'pipe', 'inherit'] })
let provider
try {
  const url = await addressOf(anvil)
  anvil.stdout.resume()
  const options = { staticNetwork: true, batchMaxCount: 1, batchStallTime: 0, pollingInterval: 20, cacheTimeout: -1 }
  provider = new JsonRpcProvider(url, 31337, options)
  let verifier
  const answer = async ({ deploy, rpc, params, method, args, send }) => {
    if (rpc) return provider.send(rpc, params)
    if (method) return call(verifier[method], args, send)
    verifier = await new ContractFactory(deploy.abi, deploy.evm.bytecode.object, await provider.getSigner()).deploy()
    await verifier.waitForDeployment()
    return url
  }
  for await (const line of createInterface({ input: process.stdin })) {
    console.log(JSON.stringify(await answer(JSON.parse(line))))
  }
} finally {
  provider?.destroy()
  anvil.kill()
  process.stdin.destroy()
}
