package client

import (
	"context"
	"net/http"
)

// PushKey is what a browser needs to subscribe to Web Push.
type PushKey struct {
	// Enabled says that the server sends pushes.
	Enabled bool `json:"enabled"`
	// PublicKey is the server's VAPID key, in base64url.
	PublicKey string `json:"publicKey"`
}

// PushSubscription is a browser's Web Push subscription, in the JSON form that browsers give it.
type PushSubscription struct {
	Endpoint string               `json:"endpoint"`
	Keys     PushSubscriptionKeys `json:"keys"`
}

// PushSubscriptionKeys are what a push is encrypted for, in base64url.
type PushSubscriptionKeys struct {
	P256DH string `json:"p256dh"`
	Auth   string `json:"auth"`
}

// PushStatus says whether a device gets pushes.
type PushStatus struct {
	// Enabled says that the server sends pushes.
	Enabled    bool `json:"enabled"`
	Subscribed bool `json:"subscribed"`
}

// PushKey returns the key with which a browser subscribes.
func (c *Client) PushKey(ctx context.Context) (*PushKey, error) {
	return fetch[PushKey](ctx, c, http.MethodGet, "/api/push/vapid-key", nil, "enabled")
}

// SubscribePush has the server push to this device for as long as this session lives.
func (s *Session) SubscribePush(ctx context.Context, subscription PushSubscription) error {
	return s.c.call(ctx, http.MethodPost, "/api/push/subscribe", object{"subscription": subscription})
}

// UnsubscribePush drops this device's subscription.
func (s *Session) UnsubscribePush(ctx context.Context) error {
	return s.c.call(ctx, http.MethodPost, "/api/push/unsubscribe", nil)
}

// PushStatus says whether this device has a subscription.
func (s *Session) PushStatus(ctx context.Context) (*PushStatus, error) {
	return fetch[PushStatus](ctx, s.c, http.MethodGet, "/api/push/status", nil, "subscribed")
}
