package redis

import (
	"context"
	"errors"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/nod/nod/persistence"
)

// Allow implements persistence.Scratch.
func (s *Store) Allow(ctx context.Context, key string, limit int, window time.Duration) (time.Duration, error) {
	r, err := s.run(ctx, call{script: allowScript, keys: []string{s.keys.scratch("rate", key)}, args: []any{limit, millisUp(window)}})
	if err != nil {
		return 0, err
	}
	wait, _ := r.values[0].(int64)
	return time.Duration(wait) * time.Millisecond, nil
}

// Stash implements persistence.Scratch.
func (s *Store) Stash(ctx context.Context, key string, value []byte, ttl time.Duration) error {
	return outage(s.process(ctx, goredis.NewCmd(ctx, "set", s.keys.scratch("stash", key), value, "px", millisUp(ttl))))
}

// Take implements persistence.Scratch.
func (s *Store) Take(ctx context.Context, key string) ([]byte, error) {
	take := once{goredis.NewCmd(ctx, "getdel", s.keys.scratch("stash", key))}
	switch err := s.process(ctx, take); {
	case errors.Is(err, goredis.Nil):
		return nil, persistence.ErrNotFound
	case err != nil:
		return nil, outage(err)
	}
	value, err := take.Text()
	return []byte(value), err
}
