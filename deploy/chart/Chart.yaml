apiVersion: v2
name: token-audit
description: An operator that audits Yandex Cloud refresh tokens
type: application
version: 0.6.0
appVersion: 0.6.0
