import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

// One process packs and another unpacks, after the sender's folder has gone, as on a second machine.
const CLOSURE = new URL('../packages/engine/dist/closure/index.js', import.meta.url).href;

const FILES = {
  'node_modules/waits/package.json': '{ "name": "waits", "type": "module", "exports": { "import": "./index.js" } }',
  'node_modules/waits/index.js': `export const pid = await Promise.resolve({ value: process.pid });
    export const twice = (fn) => (x) => fn(fn(x));
    export const counter = () => { let n = 0; return () => n++; };
    const state = Symbol();
    export class Hidden { [state] = 1 }`,
  'node_modules/@old/style/package.json': '{ "name": "@old/style" }',
  'node_modules/@old/style/index.js': `const pid = process.pid;
    module.exports = { deep: { er: { pid: () => pid } } };`,
  'own.cjs': `const unit = 'm';
    module.exports = { unit, label(x) { return x + this.unit; }, lazy: () => require('./other.cjs').word,
      system: () => require('node:path').sep + require('@old/style').deep.er.pid() };`,
  'other.cjs': `exports.word = 'other';`,
  'send.mjs': `
    import { writeFileSync } from 'node:fs';
    import { inherits } from 'node:util';
    import { Hidden, counter, pid, twice } from 'waits';
    import old from '@old/style';
    import own from './own.cjs';
    import { pack } from '${CLOSURE}';
    const save = (name, value) => writeFileSync('../' + name, pack(value, name).bytes);

    const nested = old.deep.er.pid, addFour = twice((x) => x + 2);
    save('packages', () => [pid.value === process.pid, nested() === process.pid, addFour(1)]);
    save('modules', () => [own.label(2), own.lazy(), own.system() === '/' + process.pid]);

    let factor = 2, evaluated = 0;
    const key = Symbol('key'), field = 'field', mixin = (Base) => class extends Base { mixed() { return 'mixed'; } };
    class Scale { #unused() {} static make() { return new Scale(); } apply(x) { return x * factor; } }
    class Base { static create() { return new Derived(); } patched() { return 'before'; } }
    class Derived extends mixin(Base) {
      static count = ++evaluated;
      static { evaluated++; }
      [field] = 1;
      [key]() { return 'keyed'; }
    }
    Base.prototype.patched = () => 'after';
    function Animal() {}
    Animal.prototype.speak = function () { return this.sound; };
    function Dog() { this.sound = 'woof'; }
    inherits(Dog, Animal);
    const dog = new Dog();
    save('classes', () => {
      const made = Derived.create();
      return [made instanceof Base, made.mixed(), made.patched(), made[key](), made[field], Derived.count++, dog.speak()];
    });
    save('instance', new Derived());
    save('stateful', Derived);
    save('double', Scale);
    factor = 3;
    save('triple', Scale);
    for (const value of [new Hidden(), counter()]) {
      try { pack(value, 'it'); } catch (error) { console.log(error.message); }
    }`,
};

let folder;
let refusal;

function receive(where, code) {
  const program = `import { readFileSync } from 'node:fs';
    import { preload, unpack } from '${CLOSURE}';
    const load = async (name) => { const bytes = readFileSync('../' + name); await preload(bytes); return unpack(bytes); };
    console.log(JSON.stringify(await (async () => { ${code} })()));`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd: join(folder, where) });
  return JSON.parse(output.toString());
}

beforeAll(() => {
  folder = mkdtempSync(join(tmpdir(), 'shoal-hosts-'));
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(folder, 'sender', name)), { recursive: true });
    writeFileSync(join(folder, 'sender', name), text);
  }
  refusal = execFileSync(process.execPath, ['send.mjs'], { cwd: join(folder, 'sender') }).toString();
  for (const host of ['receiver', 'bare']) mkdirSync(join(folder, host));
  renameSync(join(folder, 'sender/node_modules'), join(folder, 'receiver/node_modules'));
  rmSync(join(folder, 'sender'), { recursive: true });
});

afterAll(() => rmSync(folder, { recursive: true }));

test("packages are the receiver's own, and the user's modules need not be there", () => {
  expect(receive('receiver', `return [(await load('packages'))(), (await load('modules'))()];`)).toEqual([
    [true, true, 5],
    ['2m', 'other', true],
  ]);
});

test("a REPL's earlier lines are captured, as they stand", () => {
  const lines = [
    'const a = 2; var b = 3; function f(x) { return x * a * b; }',
    'class A { m() { return f(1); } }',
    'const { max } = Math',
    'b = 4',
    'function f(x) { return x + a * b; }',
    'save(() => [new A().m(), max(a, b)])',
  ];
  const sender = `import { writeFileSync } from 'node:fs'; import repl from 'node:repl';
    import { pack } from '${CLOSURE}';
    repl.start().context.save = (fn) => writeFileSync('repl', pack(fn, 'it').bytes);`;
  writeFileSync(join(folder, 'repl.mjs'), sender);
  execFileSync(process.execPath, ['repl.mjs'], { cwd: folder, input: lines.join('\n') + '\n' });
  expect(receive('bare', `return (await load('repl'))();`)).toEqual([9, 4]);
});

test('a missing package is named, with the host', () => {
  const message = receive('bare', `return load('packages').catch((error) => error.message);`);
  expect(message).toContain(`The package 'waits' is not installed on ${hostname()}`);
});

test('classes arrive as they were, and no task sees what another did to them', () => {
  const expected = [true, 'mixed', 'after', 'keyed', 1, 1, 'woof'];
  expect(receive('bare', `return [(await load('classes'))(), (await load('classes'))()];`)).toEqual([
    expected,
    expected,
  ]);
});

test('copies of a class count as one class, and each keeps the values that it captured', () => {
  const code = `const [Double, Again, Triple] = [await load('double'), await load('double'), await load('triple')];
    const [instance, Derived] = [await load('instance'), await load('stateful')];
    return [Double === Again, Double.make().apply(1), Triple.make().apply(1), Double.make() instanceof Triple,
      instance instanceof Derived, instance instanceof Double];`;
  expect(receive('bare', code)).toEqual([true, 2, 3, true, true, false]);
});

test("a package's hidden state is refused", () => {
  expect(refusal).toMatch(/instance of Hidden with state under a private symbol/);
  expect(refusal).toMatch(/made by the package 'waits'.*Create the object inside/);
});
