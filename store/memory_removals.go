package store

import (
	"context"
	"slices"
	"time"
)

// memoryRemovals is what the memory store knows of removed passkeys.
type memoryRemovals struct {
	at        map[scoped]time.Time // by credential ID
	byAccount map[scoped][]string  // credential IDs by user ID, oldest first
	nextSweep time.Time
}

func (m *memoryRemovals) record(r *Record) {
	now, owner, id := time.Now(), scoped{r.RPID, r.Owner.ID}, string(r.ID)
	if now.After(m.nextSweep) {
		m.nextSweep = now.Add(time.Hour)
		for old := range m.at {
			if !m.has(old) {
				delete(m.at, old)
			}
		}
	}
	m.at[scoped{r.RPID, id}] = now
	ids := append(slices.DeleteFunc(m.byAccount[owner], func(other string) bool { return other == id }), id)
	m.byAccount[owner] = ids[max(0, len(ids)-MaxRemovals):]
}

func (m *memoryRemovals) has(id scoped) bool {
	at, found := m.at[id]
	return found && time.Since(at) < RemovalLifetime
}

func (m *memoryCredentials) Removed(ctx context.Context, rpID string, id []byte) (bool, error) {
	if err := ctx.Err(); err != nil {
		return false, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.removals.has(scoped{rpID, string(id)}), nil
}

func (m *memoryCredentials) RemovedFrom(ctx context.Context, rpID, userID string) ([][]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	var ids [][]byte
	for _, id := range m.removals.byAccount[scoped{rpID, userID}] {
		if m.removals.has(scoped{rpID, id}) {
			ids = append(ids, []byte(id))
		}
	}
	return ids, nil
}
