/** Those that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, exponent) => Number(`1e${exponent}`));
const ZERO = 48;
const PLUS = 43;
const MINUS = 45;

/** The code of the decimal point. */
export const POINT = 46;

/**
 * The number that `text` spells from `start` up to `end`, correctly rounded, or NaN. It takes a sign, digits, the
 * character `point` and an exponent, and nothing else: no blanks, no hexadecimal, no names.
 */
export function parseDecimal(text: string, start: number, end: number, point: number): number {
  let at = start;
  const sign = text.charCodeAt(at);
  if (sign === MINUS || sign === PLUS) at++;
  const first = at;
  let mantissa = 0;
  let pointAt = -1;
  for (; at < end; at++) {
    const code = text.charCodeAt(at);
    if (code >= ZERO && code <= ZERO + 9) mantissa = mantissa * 10 + (code - ZERO);
    else if (code === point && pointAt < 0) pointAt = at;
    else break;
  }
  if (at - first <= (pointAt < 0 ? 0 : 1)) return NaN;
  let exponent = pointAt < 0 ? 0 : pointAt + 1 - at;
  if (at < end) exponent += parseExponent(text, at, end);
  // Both operands are exact here, so the one operation rounds correctly (Clinger's fast path).
  if (mantissa <= Number.MAX_SAFE_INTEGER && exponent >= -22 && exponent <= 22) {
    const value = exponent < 0 ? mantissa / POWERS_OF_TEN[-exponent] : mantissa * POWERS_OF_TEN[exponent];
    return sign === MINUS ? -value : value;
  }
  if (Number.isNaN(exponent)) return NaN;
  const spelled = text.slice(start, end);
  return Number(point === POINT ? spelled : spelled.replace(String.fromCharCode(point), '.'));
}

function parseExponent(text: string, start: number, end: number): number {
  if (text[start] !== 'e' && text[start] !== 'E') return NaN;
  const sign = text.charCodeAt(start + 1);
  const value = parseDigits(text, start + (sign === MINUS || sign === PLUS ? 2 : 1), end);
  return sign === MINUS ? -value : value;
}

/** The whole number that a range of nothing but digits spells, or NaN. */
export function parseDigits(text: string, start: number, end: number): number {
  let value = start < end ? 0 : NaN;
  for (let at = start; at < end; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) return NaN;
    value = value * 10 + digit;
  }
  return value;
}
