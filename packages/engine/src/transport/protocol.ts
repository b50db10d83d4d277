import { readFileSync } from 'node:fs';
import type { MethodDefinition } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import type { FetchRequest, FromDriver, FromExecutor } from './messages.js';

const source = readFileSync(new URL('../../../../proto/shoal.proto', import.meta.url), 'utf8');
const schema = protobuf.parse(source).root.resolveAll();

interface Codec<T> {
  encode: (message: T) => Buffer;
  decode: (bytes: Buffer) => T;
}

type Fields = Record<string, unknown>;

function payloadOf({ inline, block, size }: Fields): Fields {
  return block ? { block, size } : { inline };
}

/** For a message that is one `oneof kind`. */
function unionCodec<T extends { kind: string }>(name: string): Codec<T> {
  const type = schema.lookupType(name);
  return {
    encode: (message) => type.encode({ [message.kind]: message }).finish() as Buffer,
    decode(bytes) {
      const decoded = type.decode(bytes) as unknown as Fields;
      const kind = decoded.kind as string;
      const inner = type.fields[kind].resolvedType as protobuf.Type;
      const fields = inner.toObject(decoded[kind] as protobuf.Message, { longs: Number, defaults: true });
      for (const field of inner.fieldsArray) {
        if (field.type === 'Payload')
          fields[field.name] = fields[field.name] ? payloadOf(fields[field.name]) : undefined;
      }
      fields.kind = kind;
      return fields as T;
    },
  };
}

const chunk = schema.lookupType('Chunk');
const chunkCodec: Codec<Uint8Array> = {
  encode: (data) => chunk.encode({ data }).finish() as Buffer,
  decode: (bytes) => (chunk.decode(bytes) as unknown as { data: Uint8Array }).data,
};

function method<Q, A>(service: string, name: string, request: Codec<Q>, response: Codec<A>): MethodDefinition<Q, A> {
  const { requestStream = false, responseStream = false } = schema.lookupService(service).methods[name];
  return {
    path: `/shoal.${service}/${name}`,
    requestStream,
    responseStream,
    requestSerialize: request.encode,
    requestDeserialize: request.decode,
    responseSerialize: response.encode,
    responseDeserialize: response.decode,
  };
}

export const ATTACH = method(
  'Control',
  'Attach',
  unionCodec<FromExecutor>('FromExecutor'),
  unionCodec<FromDriver>('FromDriver'),
);

export const FETCH = method('Blocks', 'Fetch', unionCodec<FetchRequest>('FetchRequest'), chunkCodec);
