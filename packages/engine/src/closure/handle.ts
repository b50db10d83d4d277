/** The method by which an object travels as a small reference, and not as its contents. */
export const HANDLE: unique symbol = Symbol.for('shoal.handle');

/** An object with a string under this key cannot travel. The string says what it is and what to do instead. */
export const STAYS: unique symbol = Symbol.for('shoal.stays');

/** What travels in place of a handle. `data` is plain data or a `Uint8Array`. */
export type HandleRef = { kind: string; id: number; data?: unknown };

/** A broadcast, accumulator or service: something that the receiver rebuilds from a reference. */
export interface Handle {
  [HANDLE](): HandleRef;
}
