import { X509Certificate } from 'node:crypto';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { parseEndpoint } from './address.js';
import { fingerprintOf } from './certificate.js';
import { fingerprintIn } from './token.js';

const CONNECT_MS = 3000;
const KEEPALIVE_MS = 5000;

/** What was found at a driver's address. */
export type Contact =
  /** `localHost` is this machine's address on the way there. */
  | { kind: 'driver'; certificate: string; localHost: string }
  /** Its certificate is not the one that the token names. */
  | { kind: 'stranger' }
  /** The machine is there, and nothing listens. */
  | { kind: 'closed' }
  | { kind: 'unreachable'; reason: string };

/**
 * Shakes hands with whatever is at the address, and sends it nothing more. The driver's kernel accepts a connection
 * even while its program is busy or suspended, so a slow handshake is no broken link and may take `handshakeMs`.
 */
export function reachDriver(
  address: string,
  token: string,
  handshakeMs: number,
  signal?: AbortSignal,
): Promise<Contact> {
  const fingerprint = fingerprintIn(token);
  return new Promise((resolve) => {
    const socket = connect({
      ...parseEndpoint(address, 'driver'),
      keepAlive: true,
      keepAliveInitialDelay: KEEPALIVE_MS,
    });
    const abort = (): void => settle({ kind: 'unreachable', reason: 'stopped' });
    signal?.addEventListener('abort', abort);
    const settle = (contact: Contact): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      resolve(contact);
      socket.destroy();
    };
    const fail = (error: NodeJS.ErrnoException): void => {
      if (error.code === 'ECONNREFUSED') settle({ kind: 'closed' });
      else if (error.code?.startsWith('ERR_SSL_')) settle({ kind: 'stranger' });
      else settle({ kind: 'unreachable', reason: error.code ?? error.message });
    };
    let timer = setTimeout(settle, CONNECT_MS, { kind: 'unreachable', reason: 'no answer' });
    socket.on('error', fail).once('connect', () => {
      clearTimeout(timer);
      if (handshakeMs < Infinity)
        timer = setTimeout(settle, handshakeMs, { kind: 'unreachable', reason: 'no handshake' });
      // The fingerprint stands in for a chain of authorities.
      const secure = connectTls({ socket, rejectUnauthorized: false, ALPNProtocols: ['h2'] }, () => {
        const { raw } = secure.getPeerCertificate();
        if (!raw || fingerprintOf(raw) !== fingerprint) return settle({ kind: 'stranger' });
        settle({ kind: 'driver', certificate: new X509Certificate(raw).toString(), localHost: socket.localAddress! });
      });
      secure.on('error', fail);
    });
  });
}
