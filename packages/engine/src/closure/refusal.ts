import { ShoalError, messageOf } from '../errors.js';

/** Thrown where a value is found unable to travel. `pack` adds the way that led to it. */
export class Refusal extends Error {}

/** A step from a function to a variable that it uses. */
export class Variable {
  constructor(readonly name: string) {}
}

/** A step on the way from the packed value to one inside it. */
export type Step = PropertyKey | Variable;

const MAX_STEPS = 24;

/** The error that users see. A refusal's message continues a sentence whose subject is the culprit. */
export function notSerializable(what: string, path: readonly Step[], thrown: unknown): ShoalError {
  const refused = thrown instanceof Refusal;
  const reason = refused ? thrown.message : `could not be read: ${messageOf(thrown)}`;
  const variable = path.findLast((step) => step instanceof Variable);
  const route = describePath(path);
  let subject = path.length === 0 ? 'it' : `the value at ${route}`;
  if (variable) {
    subject = `it uses the variable '${variable.name}', ${route === variable.name ? 'which' : `and ${route}`}`;
  }
  const message = `Cannot send ${what}: ${subject} ${reason}`;
  return new ShoalError('NOT_SERIALIZABLE', message, refused ? undefined : { cause: thrown });
}

function describePath(path: readonly Step[]): string {
  const parts = path.map((step, index) => {
    if (step instanceof Variable) return index === 0 ? step.name : ` → ${step.name}`;
    if (typeof step !== 'string') return `[${String(step)}]`;
    return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(step) ? `.${step}` : `[${JSON.stringify(step)}]`;
  });
  if (parts.length > MAX_STEPS) parts.splice(MAX_STEPS / 2, parts.length - MAX_STEPS, ' … ');
  return parts.join('');
}
