package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"iter"
	"maps"
	"slices"
	"sync"
	"time"
)

// NewMemoryCredentials returns a store that forgets its passkeys when the process ends. It is for
// tests and trials.
func NewMemoryCredentials() Credentials {
	m := &memoryCredentials{
		passkeys: map[scoped]*Record{},
		accounts: map[scoped][]*Record{},
		names:    map[scoped]string{},
		removals: memoryRemovals{at: map[scoped]time.Time{}, byAccount: map[scoped][]string{}},
	}
	_, _ = rand.Read(m.secret[:]) // It never fails.
	return m
}

type memoryCredentials struct {
	secret [32]byte

	mu       sync.RWMutex
	passkeys map[scoped]*Record   // by credential ID
	accounts map[scoped][]*Record // by user ID, oldest first
	names    map[scoped]string    // user IDs by name key
	removals memoryRemovals
}

type scoped struct{ rpID, key string }

func (m *memoryCredentials) Insert(ctx context.Context, in Insertion) error {
	if err := in.Record.Validate(); err != nil {
		return err
	}
	r := in.Record.clone()
	id, owner, name := scoped{r.RPID, string(r.ID)}, scoped{r.RPID, r.Owner.ID}, scoped{r.RPID, r.Owner.NameKey}
	return m.write(ctx, func() error {
		if m.passkeys[id] != nil {
			return ErrDuplicate
		}
		held := m.accounts[owner]
		if err := in.Admit(len(held)); err != nil {
			return err
		}
		switch {
		case len(held) > 0:
			r.Owner = held[0].Owner
		case m.names[name] != "":
			return ErrNameTaken
		default:
			m.names[name] = r.Owner.ID
		}
		held = append(held, &r)
		slices.SortStableFunc(held, func(a, b *Record) int { return a.CreatedAt.Compare(b.CreatedAt) })
		m.passkeys[id], m.accounts[owner] = &r, held
		delete(m.removals.at, id)
		return nil
	})
}

func (m *memoryCredentials) Get(ctx context.Context, rpID string, id []byte) (Record, error) {
	if err := ctx.Err(); err != nil {
		return Record{}, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	r := m.passkeys[scoped{rpID, string(id)}]
	if r == nil {
		return Record{}, ErrNotFound
	}
	return r.clone(), nil
}

func (m *memoryCredentials) List(ctx context.Context, q Query) ([]Record, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	m.mu.RLock()
	defer m.mu.RUnlock()
	if q.UserID == "" {
		q.UserID = m.names[scoped{q.RPID, q.NameKey}]
	}
	var list []Record
	for _, r := range m.accounts[scoped{q.RPID, q.UserID}] {
		list = append(list, r.clone())
	}
	return list, nil
}

func (m *memoryCredentials) Use(ctx context.Context, u Usage) error {
	return m.update(ctx, u.Ref, u.Apply)
}

func (m *memoryCredentials) SetLabel(ctx context.Context, ref Ref, label string) error {
	if err := ValidateLabel(label); err != nil {
		return err
	}
	return m.update(ctx, ref, func(r *Record) error {
		r.Label = label
		return nil
	})
}

func (m *memoryCredentials) Rename(ctx context.Context, rpID string, to Account) error {
	if err := to.Validate(); err != nil {
		return err
	}
	return m.write(ctx, func() error {
		held, name := m.accounts[scoped{rpID, to.ID}], scoped{rpID, to.NameKey}
		if len(held) == 0 {
			return ErrNotFound
		}
		if holder := m.names[name]; holder != "" && holder != to.ID {
			return ErrNameTaken
		}
		delete(m.names, scoped{rpID, held[0].Owner.NameKey})
		m.names[name] = to.ID
		for _, r := range held {
			r.Owner = to
		}
		return nil
	})
}

func (m *memoryCredentials) Delete(ctx context.Context, d Deletion) error {
	owner := scoped{d.RPID, d.UserID}
	return m.update(ctx, d.Ref, func(r *Record) error {
		switch held := m.accounts[owner]; {
		case len(held) > 1:
			m.accounts[owner] = slices.DeleteFunc(held, func(other *Record) bool { return other == r })
			m.removePasskey(r)
		case d.AllowLast:
			m.removeAccount(owner)
		default:
			return ErrLastPasskey
		}
		return nil
	})
}

func (m *memoryCredentials) DeleteAccount(ctx context.Context, rpID, userID string) error {
	return m.write(ctx, func() error {
		m.removeAccount(scoped{rpID, userID})
		return nil
	})
}

func (m *memoryCredentials) All(ctx context.Context) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		m.mu.RLock()
		owners := slices.Collect(maps.Keys(m.accounts))
		m.mu.RUnlock()
		for _, owner := range owners {
			list, err := m.List(ctx, Query{RPID: owner.rpID, UserID: owner.key})
			if err != nil {
				yield(Record{}, err)
				return
			}
			for _, r := range list {
				if !yield(r, nil) {
					return
				}
			}
		}
	}
}

func (m *memoryCredentials) Secret(ctx context.Context) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return bytes.Clone(m.secret[:]), nil
}

func (m *memoryCredentials) write(ctx context.Context, change func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return change()
}

func (m *memoryCredentials) update(ctx context.Context, ref Ref, change func(*Record) error) error {
	return m.write(ctx, func() error {
		r := m.passkeys[scoped{ref.RPID, string(ref.ID)}]
		if r == nil || r.Owner.ID != ref.UserID {
			return ErrNotFound
		}
		return change(r)
	})
}

func (m *memoryCredentials) removePasskey(r *Record) {
	delete(m.passkeys, scoped{r.RPID, string(r.ID)})
	m.removals.record(r)
}

func (m *memoryCredentials) removeAccount(owner scoped) {
	for _, r := range m.accounts[owner] {
		m.removePasskey(r)
		delete(m.names, scoped{r.RPID, r.Owner.NameKey})
	}
	delete(m.accounts, owner)
	delete(m.removals.byAccount, owner)
}

// clone returns a copy that shares no memory with r.
func (r Record) clone() Record {
	r.ID, r.Handle, r.PublicKey = bytes.Clone(r.ID), bytes.Clone(r.Handle), bytes.Clone(r.PublicKey)
	r.Transports = slices.Clone(r.Transports)
	r.Attestation.Object = bytes.Clone(r.Attestation.Object)
	r.Attestation.ClientDataJSON = bytes.Clone(r.Attestation.ClientDataJSON)
	return r
}
