// node --import tsx tests/conformance/run.ts BACKEND [PATTERN]
// Prints, as JSON, what is wrong in each case and check whose name matches. It is a process of its own so that it can
// be given a sanitizer or another Node, and so that a crash is a failure like any other.
import { createReplica, type BackendName, useBackend } from '../../packages/ml/dist/compute/index.js';
import { loadAddon } from '../../packages/ml/dist/compute/native/addon/addon.js';
import { type Case, cases } from './cases.js';
import { differences } from './compare.js';
import { KERNEL_CHECKS } from './kernel-checks.js';
import { REPLICA_CHECKS } from './replica-checks.js';
import { optionsOf, trainCase } from './train-case.js';

export interface Report {
  /** None but on `native`. */
  instructionSets: string[];
  /** By name. */
  faults: Record<string, string[]>;
  /** The cases and checks during which Shoal warned of a slower route. */
  slow: string[];
}

const [backend, pattern = ''] = process.argv.slice(2) as [BackendName, string?];
const report: Report = {
  instructionSets: backend === 'native' ? (await loadAddon()).instructionSets : [],
  faults: {},
  slow: [],
};

async function onEachInstructionSet(check: () => string[] | void | Promise<void>): Promise<string[]> {
  const faults: string[] = [];
  for (const name of report.instructionSets.length > 0 ? report.instructionSets : ['']) {
    process.env.SHOAL_INSTRUCTION_SET = name;
    await useBackend(backend);
    faults.push(...((await check()) ?? []).map((fault) => `${name} ${fault}`));
  }
  return faults;
}

/** Recording takes most of the time, and one recording serves every instruction set. */
async function checkCase(example: Case): Promise<string[]> {
  const replica = await createReplica({ ...optionsOf(example), backend });
  const faults = await onEachInstructionSet(() => differences(trainCase(example, replica), example.expected));
  replica.dispose();
  return faults;
}

const checks = [
  ...cases.map((example) => [example.name, () => checkCase(example)] as const),
  ...Object.entries({ ...KERNEL_CHECKS, ...REPLICA_CHECKS }).map(
    ([name, check]) => [name, () => onEachInstructionSet(() => check(backend))] as const,
  ),
];

for (const [name, check] of checks.filter(([name]) => new RegExp(pattern).test(name))) {
  process.emitWarning = (_, type) => {
    if (type === 'ShoalWarning') report.slow.push(name);
  };
  console.error(name);
  report.faults[name] = await check().catch((error) => [`${process.env.SHOAL_INSTRUCTION_SET} ${String(error)}`]);
}
console.log(JSON.stringify(report));
