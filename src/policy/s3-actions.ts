/** Each of these names makes two actions, one with `Get` before it and one with `Put`. */
const GET_AND_PUT_NAMES = `AccelerateConfiguration AnalyticsConfiguration BucketAcl BucketCORS BucketEncryption BucketLogging
  BucketNotification BucketObjectLockConfiguration BucketOwnershipControls BucketPolicy BucketPublicAccessBlock
  BucketRequestPayment BucketTagging BucketVersioning BucketWebsite EncryptionConfiguration
  IntelligentTieringConfiguration InventoryConfiguration LifecycleConfiguration MetricsConfiguration Object ObjectAcl
  ObjectLegalHold ObjectRetention ObjectTagging ObjectVersionAcl ObjectVersionTagging ReplicationConfiguration`

const OTHER_ACTIONS = `AbortMultipartUpload BypassGovernanceRetention CreateBucket DeleteBucket DeleteBucketCors
  DeleteBucketPolicy DeleteBucketWebsite DeleteObject DeleteObjectTagging DeleteObjectVersion DeleteObjectVersionTagging
  ForceDeleteBucket GetBucketLocation GetBucketPolicyStatus GetObjectAttributes GetObjectTorrent GetObjectVersion
  GetObjectVersionAttributes GetObjectVersionForReplication HeadBucket ListAllMyBuckets ListBucket
  ListBucketMultipartUploads ListBucketVersions ListenBucketNotification ListenNotification ListMultipartUploadParts
  PutObjectFanOut ReplicateDelete ReplicateObject ReplicateTags ResetBucketReplicationState RestoreObject`

/** Lists the bucket and object actions of AWS and MinIO. The list is used only for warnings. */
export const S3_ACTIONS: string[] = [
  ...GET_AND_PUT_NAMES.split(/\s+/).flatMap((name) => [`Get${name}`, `Put${name}`]),
  ...OTHER_ACTIONS.split(/\s+/),
].map((name) => `s3:${name}`)
