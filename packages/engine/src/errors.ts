/** What kind of thing went wrong. Programs may switch on it; messages are for people and may change. */
export type ErrorCode =
  /** An argument or option is wrong. */
  | 'INVALID_ARGUMENT'
  /** A file or record is missing, damaged or ambiguous. */
  | 'BAD_INPUT'
  /** A function or value cannot travel to another process. */
  | 'NOT_SERIALIZABLE'
  /** A task kept failing. The cause is what it threw. */
  | 'TASK_FAILED'
  | 'CANCELLED'
  /** A stated limit was passed. The message names the setting. */
  | 'LIMIT_EXCEEDED'
  /** Something that is needed is not there: executors, a back end, an optional package. */
  | 'UNAVAILABLE'
  | 'OUTPUT_EXISTS'
  /** A loss or weight stopped being finite. */
  | 'DIVERGED'
  | 'CONTEXT_STOPPED';

/** The one class of error that Shoal throws. */
export class ShoalError extends Error {
  override readonly name = 'ShoalError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The message of anything that was thrown. */
export function messageOf(thrown: unknown): string {
  const message = (thrown as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : String(thrown);
}
