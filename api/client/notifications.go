package client

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"time"
)

// Notification is a host application's message to an account's devices.
type Notification struct {
	// ID sorts as a string in the order sent.
	ID        string          `json:"id"`
	Title     string          `json:"title,omitempty"`
	Body      string          `json:"body,omitempty"`
	URL       string          `json:"url,omitempty"`
	Data      json.RawMessage `json:"data,omitempty"`
	CreatedAt time.Time       `json:"createdAt"`
	ExpiresAt time.Time       `json:"expiresAt,omitzero"`
}

// Kept reports whether the server keeps the notification for devices that are offline.
// Only the id of a kept one can serve as [Watcher.After].
func (n Notification) Kept() bool { return !n.ExpiresAt.IsZero() }

// NotificationFilter selects kept notifications. The zero value selects all.
type NotificationFilter struct {
	// After is the id of the last one that is not wanted.
	After string
}

// Notifications lists the kept notifications, oldest first.
func (s *Session) Notifications(ctx context.Context, f NotificationFilter) ([]Notification, error) {
	target := "/api/notifications"
	if f.After != "" {
		target += "?after=" + url.QueryEscape(f.After)
	}
	return fetchField[[]Notification](ctx, s.c, http.MethodGet, target, nil, "notifications")
}
