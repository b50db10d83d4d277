import type { Debugger, Runtime, Session } from 'node:inspector';
import { createRequire } from 'node:module';
import { runInThisContext } from 'node:vm';

/** A copy of the variables of one scope. `description` is 'Global', 'Script', 'Module', 'Closure (f)' and so on. */
export interface Scope {
  description: string;
  object: Record<string, unknown>;
}

/** What V8 knows of a function and JavaScript cannot ask. */
export interface Internals {
  /** Missing for native and bound functions. */
  location?: Debugger.Location;
  /** Innermost first. */
  scopes: Scope[];
  bound?: { target: unknown; self: unknown; args: unknown[] };
}

/** The thread's own global object. Under jest, `globalThis` is a sandbox's. */
export const mainGlobal = runInThisContext('globalThis') as typeof globalThis;

const OBJECT_GROUP = 'shoal';
/** Values cross between the program and the inspector through this object, whose remote id is known. */
const tray: { value?: unknown } = {};
let connection: { session: Session; trayId: string | undefined } | undefined;

/** A session in the same thread opens no port, and answers before `post` returns. */
function post<Reply>(session: Session, method: string, parameters?: object): Reply {
  let failure: Error | null = null;
  let reply: unknown;
  session.post(method, parameters, (error, result) => {
    failure = error;
    reply = result;
  });
  if (failure) throw failure;
  return reply as Reply;
}

function connect(): NonNullable<typeof connection> {
  if (connection) return connection;
  const inspector = createRequire(import.meta.url)('node:inspector') as typeof import('node:inspector');
  const session = new inspector.Session();
  session.connect();
  Reflect.set(mainGlobal, '__shoalTray', tray);
  const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', { expression: '__shoalTray' });
  Reflect.deleteProperty(mainGlobal, '__shoalTray');
  return (connection = { session, trayId: result.objectId });
}

/** Reads a function's place and, unless `withScopes` is false, the variables that it can see. */
export function inspect(fn: object, withScopes = true): Internals {
  const { session, trayId } = connect();
  const onTray = (functionDeclaration: string, values: Runtime.CallArgument[] = []) =>
    post<Runtime.CallFunctionOnReturnType>(session, 'Runtime.callFunctionOn', {
      objectId: trayId,
      functionDeclaration,
      arguments: values,
      objectGroup: OBJECT_GROUP,
    }).result;
  const fetch = (...remotes: (Runtime.RemoteObject | undefined)[]) => {
    onTray(
      'function (...values) { this.value = values; }',
      remotes.map((remote) => ({
        objectId: remote?.objectId,
        value: remote?.value,
        unserializableValue: remote?.unserializableValue,
      })),
    );
    return tray.value as unknown[];
  };

  try {
    tray.value = fn;
    const { objectId } = onTray('function () { return this.value; }');
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>(session, 'Runtime.getProperties', {
      objectId,
      ownProperties: true,
    });
    const internal = (name: string) => internalProperties.find((property) => property.name === name)?.value;
    if (internal('[[TargetFunction]]')) {
      const [target, self, args] = fetch(...['[[TargetFunction]]', '[[BoundThis]]', '[[BoundArgs]]'].map(internal));
      return { scopes: [], bound: { target, self, args: Array.from(args as unknown[]) } };
    }
    const scopes = withScopes && internal('[[Scopes]]');
    return {
      location: internal('[[FunctionLocation]]')?.value as Debugger.Location | undefined,
      scopes: scopes ? Array.from(fetch(scopes)[0] as ArrayLike<Scope>) : [],
    };
  } finally {
    tray.value = undefined;
    post(session, 'Runtime.releaseObjectGroup', { objectGroup: OBJECT_GROUP });
  }
}

/** Visits every script that the thread has compiled. The debugger is on only meanwhile, since it slows the program. */
export function visitScripts(visit: (script: Debugger.ScriptParsedEventDataType, source: () => string) => void): void {
  const { session } = connect();
  const scripts: Debugger.ScriptParsedEventDataType[] = [];
  session.on('Debugger.scriptParsed', ({ params }) => scripts.push(params));
  try {
    post(session, 'Debugger.enable');
    for (const script of scripts) {
      const request = { scriptId: script.scriptId };
      visit(
        script,
        () => post<Debugger.GetScriptSourceReturnType>(session, 'Debugger.getScriptSource', request).scriptSource,
      );
    }
  } finally {
    session.removeAllListeners('Debugger.scriptParsed');
    post(session, 'Debugger.disable');
  }
}
