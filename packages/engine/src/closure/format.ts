/*
 * A packed value is:
 *
 *   VERSION, the root value, the body of each function in the order met, the modules, the text, where the modules start
 *
 * A function is written in two parts. Its shell is enough to create it; its body (captured variables and properties)
 * follows the root value, so functions and classes may refer to each other in any cycle. Objects and functions are
 * numbered as they are completed or, if they can contain themselves, begun; a second mention is that number.
 * Strings are joined into a few long texts, because one copy of many strings is much cheaper than many copies.
 */
export const VERSION = 0xc1;

/** What the next value is. */
export const enum Tag {
  Undefined,
  Null,
  True,
  False,
  Natural,
  Float,
  String,
  BigInt,
  RegisteredSymbol,
  UniqueSymbol,
  Seen,
  Hole,
  Array,
  /** A plain object of ordinary properties: its shape, then the values. */
  Record,
  /** A prototype, then as `Record`. */
  Instance,
  /** A typed array, `Buffer` or `DataView`. */
  View,
  /** Any other object: its built-in base, prototype, contents and property descriptors. */
  Object,
  Prototype,
  Reference,
  Handle,
  Function,
  Bound,
  Promisified,
  Require,
}

/** The attributes of a property, as bits. */
export const enum Attribute {
  Enumerable = 1,
  Configurable = 2,
  Writable = 4,
  Accessor = 8,
}
