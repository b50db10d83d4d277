import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { nodeFolder, type NodeVersion } from './nodes.js';
import { jsonOf, SAMPLE, type Outcome } from './shoal-command.js';

/** The repository. */
export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The environment of a terminal that has this Node, without what `npm run` adds for the repository. */
function environmentWith(node: NodeVersion): NodeJS.ProcessEnv {
  const added = /^(npm_(?!config_)|npm_config_(local_prefix|loglevel)$|NODE_(PATH|OPTIONS|ENV)$)/;
  const path = process.env.PATH!.split(delimiter).filter((folder) => !folder.includes('node_modules'));
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !added.test(name))),
    PATH: [nodeFolder(node), ...path].join(delimiter),
    npm_config_prefer_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  };
}

/** What a training run said of itself. */
export interface Trained {
  backend: string;
  accuracy: number;
  stderr: string;
}

/** A user's folder outside the repository, with a TypeScript program in it and nothing installed yet. */
export class UserProject {
  constructor(readonly folder: string) {
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    copyFileSync(join(ROOT, 'tests/fixtures/release/program.ts'), join(folder, 'program.ts'));
  }

  /** Runs a command in the folder to its end. `env` adds to the environment. */
  run(node: NodeVersion, [program, ...args]: string[], env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
    const options = { cwd: this.folder, env: { ...environmentWith(node), ...env } };
    return new Promise((resolve) => {
      const child = execFile(program, args, options, (_, stdout, stderr) =>
        resolve({ code: child.exitCode, stdout, stderr }),
      );
    });
  }

  /** Runs a command that must succeed, and gives its output. */
  async succeed(node: NodeVersion, ...command: string[]): Promise<string> {
    const { code, stdout, stderr } = await this.run(node, command);
    if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}:\n${stdout}${stderr}`);
    return stdout;
  }

  /** Runs the `shoal` that npm has linked. */
  shoal(node: NodeVersion, args: string[], env?: NodeJS.ProcessEnv): Promise<Outcome> {
    return this.run(node, [join(this.folder, 'node_modules/.bin/shoal'), ...args], env);
  }

  /** Trains from the command line, and saves the model and its report. */
  async train(node: NodeVersion, env?: NodeJS.ProcessEnv): Promise<Trained> {
    const flags = '--model mlp --slots 1 --steps 60 --out out --json'.split(' ');
    const outcome = await this.shoal(node, ['train', SAMPLE, ...flags], env);
    const { backend, test } = jsonOf<{ backend: string; test: { accuracy: number } }>(outcome);
    return { backend, accuracy: test.accuracy, stderr: outcome.stderr };
  }

  /** Runs the program through `shoal run`, or what `tsc` has made of it through Node alone. */
  async runProgram(node: NodeVersion, file: 'program.ts' | 'program.js', env?: NodeJS.ProcessEnv): Promise<Trained> {
    const outcome = await (file === 'program.ts'
      ? this.shoal(node, ['run', file], env)
      : this.run(node, ['node', file], env));
    const result = jsonOf<Trained & { node: string }>(outcome);
    expect(parseInt(result.node)).toBe(node);
    return { ...result, stderr: outcome.stderr };
  }

  /** Compiles the program with the repository's TypeScript, which sees only what the folder has installed. */
  compile(...flags: string[]): Promise<Outcome> {
    const strict = '--strict --module nodenext --target es2022 --types node --pretty false'.split(' ');
    return this.run(24, [join(ROOT, 'node_modules/.bin/tsc'), ...strict, ...flags, 'program.ts']);
  }
}
