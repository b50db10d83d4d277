import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import * as grpc from '@grpc/grpc-js';
import { CERTIFICATE_NAME, fingerprintOf } from './certificate.js';
import type { FetchRequest, FromDriver, FromExecutor } from './messages.js';
import { plainFetch, type Destination } from './plain-fetch.js';
import { ATTACH, FETCH } from './protocol.js';
import { SilenceTimer } from './silence-timer.js';

const CHANNEL_OPTIONS: grpc.ChannelOptions = {
  // An http_proxy variable would otherwise apply even to loopback.
  'grpc.enable_http_proxy': 0,
  'grpc.enable_channelz': 0,
  'grpc.enable_retries': 0,
  'grpc.service_config_disable_resolution': 1,
  'grpc.use_local_subchannel_pool': 1,
  'grpc-node.flow_control_window': 16 << 20,
};

/** Accepts a server only if it has the key of this very certificate. */
function pinnedTo(certificate: string): grpc.ChannelCredentials {
  const expected = fingerprintOf(certificate);
  return grpc.credentials.createFromSecureContext(createSecureContext({ ca: certificate, minVersion: 'TLSv1.3' }), {
    checkServerIdentity: (_name, { raw }) =>
      fingerprintOf(raw) === expected ? undefined : new Error('its certificate is not the one of this run'),
  });
}

/** The connections that one process has made to others of its context. */
export class Peers {
  private readonly clients = new Map<string, grpc.Client>();
  private readonly pinned = new Map<string | undefined, grpc.ChannelCredentials>();
  private readonly sockets = new Set<Socket>();

  constructor(private readonly token: string) {}

  /** Turns TLS on for all connections, and names the certificate of one address or else of all the others. */
  trust(certificate: string, address?: string): void {
    this.pinned.set(address, pinnedTo(certificate));
  }

  /** Opens the control stream to a driver. */
  attach(address: string): grpc.ClientDuplexStream<FromExecutor, FromDriver> {
    const { path, requestSerialize, responseDeserialize } = ATTACH;
    return this.client(address).makeBidiStreamRequest(path, requestSerialize, responseDeserialize, this.metadata());
  }

  /** Pulls bytes, giving up when the peer sends nothing for `silenceMs`. */
  fetch(
    address: string,
    request: FetchRequest,
    onChunk: (bytes: Uint8Array) => void,
    silenceMs: number,
  ): Promise<void> {
    const { path, requestSerialize, responseDeserialize } = FETCH;
    const client = this.client(address);
    const call = client.makeServerStreamRequest(path, requestSerialize, responseDeserialize, request, this.metadata());
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        silence.stop();
        reject(error);
        call.cancel();
      };
      const silence = new SilenceTimer(silenceMs, () => fail(new Error(`${address} sent nothing for ${silenceMs} ms`)));
      call.on('data', (bytes: Uint8Array) => {
        silence.reset();
        try {
          onChunk(bytes);
        } catch (error) {
          fail(error);
        }
      });
      call.on('error', (error: grpc.ServiceError) => {
        // A failed channel backs off before it dials again; a new one dials at once.
        if (error.code === grpc.status.UNAVAILABLE) this.forget(address);
        fail(new Error(`${address}: ${error.details}`, { cause: error }));
      });
      // grpc-js ends the stream of a failed call too, and may do so before it reports the error.
      call.on('status', ({ code }: grpc.StatusObject) => {
        if (code !== grpc.status.OK) return;
        silence.stop();
        if (call.readableEnded) resolve();
        else call.once('end', resolve);
      });
    });
  }

  /** Pulls a block on a connection of its own. Gives nothing if connections are encrypted. */
  fetchPlainly(address: string, request: FetchRequest, to: Destination): Promise<void> | undefined {
    return this.pinned.size === 0 ? plainFetch(address, this.token, request, to, this.sockets) : undefined;
  }

  forget(address: string): void {
    this.clients.get(address)?.close();
    this.clients.delete(address);
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
    for (const address of this.clients.keys()) this.forget(address);
  }

  private client(address: string): grpc.Client {
    let client = this.clients.get(address);
    if (!client) {
      const { pinned } = this;
      const secureOptions = { ...CHANNEL_OPTIONS, 'grpc.ssl_target_name_override': CERTIFICATE_NAME };
      client =
        pinned.size === 0
          ? new grpc.Client(`dns:${address}`, grpc.credentials.createInsecure(), CHANNEL_OPTIONS)
          : new grpc.Client(`dns:${address}`, pinned.get(address) ?? pinned.get(undefined)!, secureOptions);
      this.clients.set(address, client);
    }
    return client;
  }

  private metadata(): grpc.Metadata {
    const metadata = new grpc.Metadata();
    metadata.set('authorization', this.token);
    return metadata;
  }
}
