apiVersion: v2
name: token-audit
description: An operator that audits Yandex Cloud refresh tokens
type: application
version: 0.5.0
appVersion: 0.5.0
