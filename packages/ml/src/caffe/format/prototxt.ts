// The text format of Protocol Buffers. protobufjs's reader for it keeps no line numbers, and errors here must name them.
import { ShoalError } from 'shoal';

/** A number, a name or a string, as it was written. */
export interface Scalar {
  text: string;
  quoted: boolean;
}

/** One `name: value` or `name { … }`. A list gives a field for each of its items. */
export interface Field {
  name: string;
  line: number;
  value: Scalar | Field[];
}

interface Token {
  kind: 'word' | 'string' | 'mark' | 'end';
  text: string;
  line: number;
}

const MAX_DEPTH = 64;
const CLOSERS: Record<string, string | undefined> = { '{': '}', '<': '>' };
const ESCAPES: Record<string, string | undefined> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

/** An error at a line of a file. */
export function faultAt(file: string, line: number, text: string): ShoalError {
  return new ShoalError('BAD_INPUT', `${file}, line ${line}: ${text}`);
}

/** Text from a file as an error may show it: short, and with no control characters. */
export function shown(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}

/** Escapes stand for bytes, which is how Caffe's own writer spells text that is not ASCII. */
function unescape(body: string): string {
  const bytes = Buffer.from(body)
    .toString('latin1')
    .replace(/\\(?:([0-7]{1,3})|x([\da-f]{1,2})|(.))/gi, (_, octal?: string, hex?: string, letter: string = '') =>
      octal || hex ? String.fromCharCode(parseInt(octal ?? hex!, octal ? 8 : 16)) : (ESCAPES[letter] ?? letter),
    );
  return Buffer.from(bytes, 'latin1').toString();
}

function* tokensOf(text: string, file: string): Generator<Token, never> {
  const pattern = /(\r\n?|\n)|[^\S\r\n]+|#[^\r\n]*|([\w.+-]+)|([{}<>[\]:,;])|(["'])/y;
  let line = 1;
  for (let at = 0; at < text.length;) {
    pattern.lastIndex = at;
    const match = pattern.exec(text);
    if (!match) throw faultAt(file, line, `the character ${shown(text[at])} has no place in a prototxt file.`);
    const [, newline, word, mark, quote] = match;
    at = pattern.lastIndex;
    if (newline) line++;
    else if (word || mark) yield { kind: word ? 'word' : 'mark', text: word ?? mark, line };
    else if (quote) {
      const start = at;
      for (let escaped = false; escaped || text[at] !== quote; at++) {
        if (at >= text.length || text[at] === '\n' || text[at] === '\r')
          throw faultAt(file, line, 'a string is not closed.');
        escaped = !escaped && text[at] === '\\';
      }
      yield { kind: 'string', text: unescape(text.slice(start, at++)), line };
    }
  }
  for (;;) yield { kind: 'end', text: '', line };
}

class Parser {
  private token: Token;

  constructor(
    private readonly tokens: Iterator<Token, never>,
    private readonly file: string,
  ) {
    this.token = tokens.next().value;
  }

  /** The fields up to the mark that closes `opener`, or to the end of the file. */
  fields(depth: number, opener?: Token): Field[] {
    const fields: Field[] = [];
    while (opener ? !this.accept(CLOSERS[opener.text]!) : this.token.kind !== 'end') {
      if (opener && this.token.kind === 'end')
        throw faultAt(this.file, opener.line, `the "${opener.text}" here is never closed.`);
      if (this.token.kind !== 'word' || !/^[a-z_]\w*$/i.test(this.token.text)) throw this.expected("a field's name");
      const { text: name, line } = this.take();
      const colon = this.accept(':');
      if (!this.accept('[')) fields.push({ name, line, value: this.value(name, colon, depth) });
      else if (!this.accept(']')) {
        do fields.push({ name, line: this.token.line, value: this.value(name, colon, depth) });
        while (this.accept(','));
        if (!this.accept(']')) throw this.expected('"," or "]"');
      }
      if (!this.accept(',')) this.accept(';');
    }
    return fields;
  }

  private value(name: string, colon: boolean, depth: number): Field['value'] {
    const { kind, text, line } = this.token;
    if (kind === 'mark' && CLOSERS[text]) {
      if (depth === MAX_DEPTH) throw faultAt(this.file, line, `blocks are nested more than ${MAX_DEPTH} deep.`);
      return this.fields(depth + 1, this.take());
    }
    if (!colon) throw this.expected(`":" or "{" after ${shown(name)}`);
    if (kind === 'word') return { text: this.take().text, quoted: false };
    if (kind !== 'string') throw this.expected(`a value for ${shown(name)}`);
    let joined = '';
    while (this.token.kind === 'string') joined += this.take().text;
    return { text: joined, quoted: true };
  }

  private take(): Token {
    const taken = this.token;
    this.token = this.tokens.next().value;
    return taken;
  }

  private accept(mark: string): boolean {
    const found = this.token.kind === 'mark' && this.token.text === mark;
    if (found) this.take();
    return found;
  }

  private expected(what: string): ShoalError {
    const { kind, text, line } = this.token;
    return faultAt(
      this.file,
      line,
      `expected ${what}, but ${kind === 'end' ? 'the file ends' : `found ${shown(text)}`}.`,
    );
  }
}

/** Parses the syntax alone. What the fields mean is for a `Message` to say. */
export function parsePrototxt(text: string, file: string): Field[] {
  return new Parser(tokensOf(text, file), file).fields(0);
}
