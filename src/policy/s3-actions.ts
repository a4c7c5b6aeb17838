/** Names that come as Get, Put and often Delete. */
const SETTINGS = `AccelerateConfiguration AnalyticsConfiguration BucketAcl BucketCORS BucketEncryption BucketLogging
  BucketNotification BucketObjectLockConfiguration BucketOwnershipControls BucketPolicy BucketPublicAccessBlock
  BucketRequestPayment BucketTagging BucketVersioning BucketWebsite EncryptionConfiguration
  IntelligentTieringConfiguration InventoryConfiguration LifecycleConfiguration MetricsConfiguration Object ObjectAcl
  ObjectLegalHold ObjectRetention ObjectTagging ObjectVersionAcl ObjectVersionTagging ReplicationConfiguration`

const OTHERS = `AbortMultipartUpload BypassGovernanceRetention CreateBucket DeleteBucket DeleteBucketCors
  DeleteBucketPolicy DeleteBucketWebsite DeleteObject DeleteObjectTagging DeleteObjectVersion DeleteObjectVersionTagging
  ForceDeleteBucket GetBucketLocation GetBucketPolicyStatus GetObjectAttributes GetObjectTorrent GetObjectVersion
  GetObjectVersionAttributes GetObjectVersionForReplication HeadBucket ListAllMyBuckets ListBucket
  ListBucketMultipartUploads ListBucketVersions ListenBucketNotification ListenNotification ListMultipartUploadParts
  PutObjectFanOut ReplicateDelete ReplicateObject ReplicateTags ResetBucketReplicationState RestoreObject`

/** The bucket and object actions of AWS and MinIO. Used only to warn about a misspelling. */
export const S3_ACTIONS: string[] = [
  ...SETTINGS.split(/\s+/).flatMap((name) => [`Get${name}`, `Put${name}`]),
  ...OTHERS.split(/\s+/),
].map((name) => `s3:${name}`)
