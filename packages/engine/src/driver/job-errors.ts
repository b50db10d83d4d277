import { unpack } from '../closure/index.js';
import { ShoalError } from '../errors.js';
import type { Failure } from '../scheduler/messages.js';
import type { TaskError } from '../slot/task.js';

/** What a task threw, with the stack that it had on the executor. */
function rebuild({ name, message, stack, code, packed }: TaskError): Error {
  try {
    if (packed) return Object.assign(unpack(packed) as Error, { stack });
  } catch {
    // Its class is in a package that the driver has not loaded. A plain error says the same.
  }
  return Object.assign(new Error(message), { name, stack }, code === undefined ? {} : { code });
}

export function cancellation(signal: AbortSignal | undefined): ShoalError {
  return new ShoalError('CANCELLED', 'The job was cancelled.', { cause: signal?.reason });
}

/** The error that an action rejects with. `thrown` and `host` belong to the attempt that ended the job. */
export function errorOf(failure: Failure, job: string, thrown?: TaskError, host?: string): ShoalError {
  if (failure.kind === 'cancelled') return cancellation(undefined);
  if (failure.kind === 'noExecutors') {
    return new ShoalError('UNAVAILABLE', `${job} had no executor for ${failure.waitedMs} ms (executorWaitMs).`);
  }
  const { launch, attempts, outcome } = failure;
  const origin = outcome.kind === 'threw' ? thrown?.origin : undefined;
  const place = `partition ${origin?.partition ?? launch.partition} of ${origin?.name ?? job}`;
  const tries = `${attempts === 1 ? '' : `${attempts} attempts, the last `}on executor ${launch.executor} at ${host}`;
  if (outcome.kind === 'threw' && thrown) {
    const options = { cause: rebuild(thrown) };
    if (thrown.shoalCode)
      return new ShoalError(thrown.shoalCode, `${thrown.message} (In ${place}, ${tries}.)`, options);
    const error = new ShoalError('TASK_FAILED', `A task failed in ${place} (${tries}): ${thrown.message}`, options);
    // Many reporters print only the stack, so the executor's goes into it.
    error.stack = `${error.name}: ${error.message}\n${thrown.stack
      .split('\n')
      .filter((line) => /^\s+at |^Caused by/.test(line))
      .join('\n')}`;
    return error;
  }
  const reason = 'reason' in outcome ? outcome.reason : 'its input was lost each time that it was made again';
  const code = reason.includes('executorMemory') ? 'LIMIT_EXCEEDED' : 'TASK_FAILED';
  return new ShoalError(code, `A task failed in ${place} (${tries}): ${reason}.`);
}
