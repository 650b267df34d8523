package rp

import (
	"bytes"
	"slices"
	"time"

	"github.com/keystile/keystile/extension"
	"github.com/keystile/keystile/store"
)

// A descriptor is a PublicKeyCredentialDescriptorJSON.
type descriptor struct {
	Type       string          `json:"type"`
	ID         extension.Bytes `json:"id"`
	Transports []string        `json:"transports,omitempty"`
}

const publicKeyType = "public-key"

// mostDescriptors is the longest allow or exclude list that Chromium takes.
const mostDescriptors = 64

// descriptors lists the records or, if they are too many, those that were last used or made.
func descriptors(records []store.Record) []descriptor {
	if len(records) > mostDescriptors {
		newestFirst := func(a, b store.Record) int { return lastSeen(b).Compare(lastSeen(a)) }
		records = slices.SortedStableFunc(slices.Values(records), newestFirst)[:mostDescriptors]
	}
	list := make([]descriptor, len(records))
	for i, r := range records {
		list[i] = descriptor{Type: publicKeyType, ID: r.ID, Transports: r.Transports}
	}
	return list
}

func lastSeen(r store.Record) time.Time {
	if r.LastUsedAt.IsZero() {
		return r.CreatedAt
	}
	return r.LastUsedAt
}

// allowList is like descriptors, but cuts no passkey out if the browser can find them all without a
// list. The ceremony's state still admits only these records.
func allowList(records []store.Record) []descriptor {
	needsList := func(r store.Record) bool { return r.Discoverable != store.Yes }
	if len(records) > mostDescriptors && !slices.ContainsFunc(records, needsList) {
		return []descriptor{}
	}
	return descriptors(records)
}

// An idSet holds credential IDs in the state store. It is a run of short hashes, and so stays small
// however long the IDs are.
type idSet []byte

const shortHashSize = 16

func shortHash(id []byte) []byte { return digest(string(id))[:shortHashSize] }

func idSetOf(records []store.Record) (set idSet) {
	for _, r := range records {
		set = append(set, shortHash(r.ID)...)
	}
	return set
}

func (s idSet) has(id []byte) bool {
	wanted := shortHash(id)
	for member := range slices.Chunk(s, shortHashSize) {
		if bytes.Equal(member, wanted) {
			return true
		}
	}
	return false
}
