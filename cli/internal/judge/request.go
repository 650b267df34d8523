package judge

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"net/url"
	"strings"

	"github.com/keystile/keystile/assertion"
	"github.com/keystile/keystile/attestation"
	"github.com/keystile/keystile/authdata"
	"github.com/keystile/keystile/clientdata"
	"github.com/keystile/keystile/reject"
	"github.com/keystile/keystile/testvectors"
)

// parseRequest makes a case, with no expectations, of the body of a finish request or of the
// credential in one. The ceremony's handle is of no use without its server.
func parseRequest(value []byte) (c testvectors.Case, ok bool) {
	members := func(object []byte) (found map[string]json.RawMessage) {
		_ = json.Unmarshal(object, &found) // What is no object has no members.
		return found
	}
	outer := members(value)
	switch {
	case outer["response"] == nil && members(outer["credential"])["response"] != nil:
		c.Response = outer["credential"]
	case outer["ceremony"] == nil && members(outer["response"])["clientDataJSON"] != nil:
		c.Response = value
	default:
		return c, false
	}
	c.Name, c.Ceremony = "request", testvectors.Authentication
	inner := members(members(c.Response)["response"])
	if inner["attestationObject"] != nil && inner["signature"] == nil {
		c.Ceremony = testvectors.Registration
	}
	return c, true
}

// gaps are what a finish request's server knew, and the user did not give.
type gaps struct {
	rpID, origins, challenge, record bool
	// These are set if the response is sound only where the server allowed a frame, or a conditional create.
	embedding, conditional bool
}

func gapsOf(c testvectors.Case) gaps {
	return gaps{
		rpID: c.RPID == "", origins: c.Origins == nil, challenge: c.Challenge == nil,
		record: c.Ceremony == testvectors.Authentication && c.Credential == nil,
	}
}

// flags lists those of keystile verify that would close the gaps.
func (g gaps) flags() string {
	var flags []string
	for i, missing := range []bool{g.rpID, g.origins, g.challenge, g.record} {
		if missing {
			flags = append(flags, []string{"--rp-id", "--origin", "--challenge", "--credential"}[i])
		}
	}
	return strings.Join(flags, ", ")
}

// cause reports whether the core refuses with a code only because of a gap.
func (g gaps) cause(code reject.Code) bool {
	return g.rpID && code == reject.RPIDMismatch || g.record && code == reject.KeyInvalid
}

// fill expects, wherever there is a gap, whatever the response says, so that the core goes on to
// the checks that can be made.
func (g *gaps) fill(c *testvectors.Case) {
	client, auth := readSigned(*c)
	if g.challenge {
		_ = c.Challenge.UnmarshalText(client.Challenge) // The core refuses what is not base64url.
	}
	if g.origins {
		c.Origins = []string{string(client.Origin)}
	}
	if g.rpID {
		c.RPID = domainWithHash(string(client.Origin), auth.RPIDHash)
	}
	if g.record {
		c.Credential = new(testvectors.Record)
	}
	if g.embedding = client.CrossOrigin || client.TopOrigin != nil; g.embedding {
		c.TopOrigins = []string{string(client.TopOrigin)}
	}
	g.conditional = c.Ceremony == testvectors.Registration && !auth.Flags.Has(authdata.UserPresent)
	c.Conditional = g.conditional
}

// readSigned returns as much as can be read. The core reports what cannot.
func readSigned(c testvectors.Case) (clientdata.Data, authdata.Data) {
	var clientData, authData []byte
	if c.Ceremony == testvectors.Registration {
		r, _ := attestation.Parse(c.Response)
		_, authData, _ = splitObject(r.AttestationObject)
		clientData = r.ClientDataJSON
	} else {
		r, _ := assertion.Parse(c.Response)
		clientData, authData = r.ClientDataJSON, r.AuthenticatorData
	}
	client, _ := clientdata.Parse(clientData)
	auth, _ := authdata.Parse(authData)
	return client, auth
}

// domainWithHash returns the origin's host, or the domain above it, that has the hash. There may be none.
func domainWithHash(origin string, hash []byte) string {
	const longestHost = 253
	parsed, err := url.Parse(origin)
	if err != nil || len(parsed.Hostname()) > longestHost {
		return ""
	}
	for domain := parsed.Hostname(); domain != ""; _, domain, _ = strings.Cut(domain, ".") {
		if sum := sha256.Sum256([]byte(domain)); bytes.Equal(sum[:], hash) {
			return domain
		}
	}
	return ""
}
