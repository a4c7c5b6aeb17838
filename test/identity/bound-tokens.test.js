import { expect } from 'chai'
import { KEY } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const DPOP = { cnf: { jkt: 'thumbprint' } }
const MUTUAL_TLS = { cnf: { 'x5t#S256': 'thumbprint' } }

const askAs = (sidecar, scheme, claims) =>
  sidecar.status('GET /me', undefined, { authorization: `${scheme} ${KEY.token(claims)}` })

describe('a token that is bound to a key', () => {
  it('is refused, however it is bound and sent', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    for (const claims of [DPOP, MUTUAL_TLS, { cnf: { jwk: {} } }, { cnf: { kid: 'k' } }, { cnf: 'key' }]) {
      for (const scheme of ['Bearer', 'DPoP']) expect(await askAs(sidecar, scheme, claims), scheme).to.equal(401)
    }
    expect(await askAs(sidecar, 'Bearer', { cnf: null })).to.equal(200)
  })

  it('passes only if the proxy checks each of its bindings', async () => {
    const sidecar = await startSidecar({ policy: REPORTS, proxyChecksBinding: 'jkt' })
    expect(await askAs(sidecar, 'Bearer', DPOP)).to.equal(200)
    expect(await askAs(sidecar, 'DPoP', { ...DPOP, typ: 'DPoP' })).to.equal(200)
    for (const claims of [MUTUAL_TLS, { cnf: { ...DPOP.cnf, ...MUTUAL_TLS.cnf } }, { typ: 'DPoP' }]) {
      expect(await askAs(sidecar, 'Bearer', claims)).to.equal(401)
    }
  })

  it("never opens Postern's own routes, which no proxy stands before", async () => {
    const sidecar = await startSidecar({ adminRole: 'admin', proxyChecksBinding: 'jkt' })
    const list = (claims) => sidecar.send('GET', '/v1/bundles', { token: KEY.token({ roles: ['admin'], ...claims }) })
    expect((await list({})).status).to.equal(200)
    expect((await list(DPOP)).status).to.equal(401)
  })
})

describe('a JWT that an issuer signs for another purpose', () => {
  it('is no access token', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const askWithType = (typ) => sidecar.status('GET /me', KEY.token({}, { typ }))
    for (const typ of ['oauth-id-jag+jwt', 'application/token-introspection+jwt', 'Client-Authentication+JWT']) {
      expect(await askWithType(typ), typ).to.equal(401)
    }
    for (const typ of ['at+jwt', 'application/okta-internal-at+jwt']) expect(await askWithType(typ), typ).to.equal(200)
  })
})
