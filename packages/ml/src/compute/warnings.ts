const warned = new Set<string>();

/** Gives each warning once in a thread. */
export function warnOnce(message: string): void {
  if (!warned.has(message)) process.emitWarning(message, 'ShoalWarning');
  warned.add(message);
}
