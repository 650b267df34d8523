package sqlstore

import (
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
)

const pageSize = 100

// A pager reads a whole table in the order of its primary key.
type pager[T any] struct {
	// query has no WHERE, and order is the key's column in it.
	query, order string
	fields       func(*T) []any
	key          func(T) string
}

var allRows = pager[row]{
	query: selectRows, order: "c.credential_hash",
	fields: (*row).fields, key: func(r row) string { return r.credential },
}

// all reads page by page, and holds no connection while the caller works. An error ends it.
func (p pager[T]) all(ctx context.Context, s *Store) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for after := ""; ; {
			page, err := get(ctx, s, func(ctx context.Context, q session) ([]T, error) { return p.page(ctx, q, after) })
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, r := range page {
				if !yield(r, nil) {
					return
				}
			}
			if len(page) < pageSize {
				return
			}
			after = p.key(page[pageSize-1])
		}
	}
}

// page returns the rows that follow a hash, or the first rows if it is empty. No value could stand
// for the start: some collations put letters before digits, and Oracle has no empty string.
func (p pager[T]) page(ctx context.Context, q session, after string) ([]T, error) {
	query, args := p.query, []any(nil)
	if after != "" {
		query, args = query+" WHERE "+p.order+" > ?", []any{after}
	}
	page, err := selectAll(ctx, q, p.fields, q.first(pageSize, query+" ORDER BY "+p.order), args...)
	byBytes := func(a, b T) int { return strings.Compare(p.key(a), p.key(b)) }
	if q.sortsByLanguage && len(page) == pageSize && !slices.IsSortedFunc(page, byBytes) {
		return nil, errors.New(
			"sqlstore: the session sorts text by language, so pages would miss passkeys; set NLS_SORT to BINARY")
	}
	return page, err
}
